//! Reads `/etc/config/ownband`, in which OpenWrt's UCI and LuCI keep the settings of the line.

use std::str::FromStr;

use super::{document::nearest, encoding, error::Error, fields::MAX_LANS, line::Layer, values::Switch};

const SECTION: &str = "ownband";
/// The init script acts on `enabled`. It is only checked here.
const OPTIONS: [&str; 5] = ["enabled", "mode", "download", "upload", "lan"];

/// Splits a line into statements, and those into words, as a shell would.
fn statements(line: &str) -> Result<Vec<Vec<String>>, String> {
    let (mut statements, mut word, mut quote) = (vec![Vec::new()], None::<String>, None);
    let mut chars = line.chars().chain([' ']);
    while let Some(c) = chars.next() {
        match (quote, c) {
            (Some(open), _) if c == open => quote = None,
            (None | Some('"'), '\\') => word.get_or_insert_default().extend(chars.next()),
            (Some(_), _) => word.get_or_insert_default().push(c),
            (None, '\'' | '"') => (quote, word) = (Some(c), word.or(Some(String::new()))),
            (None, _) if c.is_whitespace() || matches!(c, '#' | ';') => {
                statements.last_mut().into_iter().for_each(|words| words.extend(word.take()));
                match c {
                    '#' => break,
                    ';' => statements.push(Vec::new()),
                    _ => {}
                }
            }
            (None, _) => word.get_or_insert_default().push(c),
        }
    }
    match quote.is_some() || word.is_some() {
        true => Err("a quote is not closed; keep each setting to one line".to_owned()),
        false => Ok(statements),
    }
}

/// An empty value leaves the setting to the config file.
fn value<T: FromStr<Err = String>>(text: &str) -> Result<Option<T>, String> {
    Some(text.trim()).filter(|text| !text.is_empty()).map(str::parse).transpose()
}

impl Layer {
    pub fn parse_uci(bytes: &[u8]) -> Result<Self, Error> {
        let (mut layer, mut is_in_section) = (Self::default(), false);
        for (line, number) in encoding::decode(bytes)?.lines().zip(1..) {
            let mut take = |words: Vec<String>| layer.take_statement(&words, &mut is_in_section);
            let taken = statements(line).and_then(|all| all.into_iter().try_for_each(&mut take));
            taken.map_err(|message| Error { line: Some(number), message })?;
        }
        Ok(layer)
    }

    fn take_statement(&mut self, words: &[String], is_in_section: &mut bool) -> Result<(), String> {
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [] | ["package", _] => {}
            ["config", SECTION, "main"] => *is_in_section = true,
            ["config", ..] => return Err(format!("the only section is `config {SECTION} 'main'`")),
            ["option" | "list", ..] if !*is_in_section => {
                return Err(format!("put `config {SECTION} 'main'` before the first option"));
            }
            ["option" | "list", name] => self.set(name, "", true)?,
            [kind @ ("option" | "list"), name, text] => self.set(name, text, kind == "list")?,
            ["option" | "list", name, ..] => return Err(format!("`{name}`: put the whole value in quotes")),
            _ => return Err("write each setting as in `option download '50mbit'`".to_owned()),
        }
        Ok(())
    }

    fn set(&mut self, name: &str, text: &str, is_added: bool) -> Result<(), String> {
        let outcome = match name {
            "enabled" if matches!(text, "enabled" | "disabled") => Ok(()),
            "enabled" => value::<Switch>(text).map(drop),
            "mode" => value(text).map(|mode| self.mode = mode),
            "download" => value(text).map(|download| self.download = download),
            "upload" => value(text).map(|upload| self.upload = upload),
            "lan" => self.set_lan(text, is_added),
            _ => {
                return Err(match nearest(name, OPTIONS.into_iter()) {
                    Some(near) => format!("unknown option `{name}`; did you mean `{near}`?"),
                    None => format!("unknown option `{name}`; UCI holds only {}", OPTIONS.join(", ")),
                });
            }
        };
        outcome.map_err(|why| format!("`{name}`: {why}"))
    }

    fn set_lan(&mut self, text: &str, is_added: bool) -> Result<(), String> {
        let mut lan = self.lan.take().filter(|_| is_added).unwrap_or_default();
        for name in text.split_whitespace() {
            if lan.len() == MAX_LANS {
                return Err(format!("it has more than {MAX_LANS} entries; remove some"));
            }
            lan.push(name.parse()?);
        }
        self.lan = Some(lan).filter(|lan| !lan.is_empty());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn it_reads_what_uci_and_people_write() {
        let expected = Layer {
            lan: Some(["auto", "wg0"].map(|name| name.parse().unwrap()).into()),
            mode: Some("watch".parse().unwrap()),
            download: Some("50mbit".parse().unwrap()),
            upload: None,
        };
        for text in [
            "\nconfig ownband 'main'\n\toption mode 'watch'\n\toption download '50mbit'\n\tlist lan 'auto'\n\tlist lan 'wg0'\n",
            "package ownband\r\nconfig ownband main # it's ours\r\n option mode watch; option download \"50 Mbit/s\"\r\n option lan 'auto wg0'",
            "config 'ownband' \"main\"\noption enabled disabled\noption mode shape\noption 'mode' wa\\tch\noption download 50'mbit'\noption upload ''\nlist lan auto\nlist lan wg0#x",
        ] {
            assert_eq!(Layer::parse_uci(text.as_bytes()), Ok(expected.clone()), "{text}");
        }
    }

    #[test]
    fn the_packaged_file_sets_nothing_so_that_an_upgrade_changes_no_config() {
        let packaged = include_bytes!("../../../../packaging/openwrt/files/etc/config/ownband");
        assert_eq!(Layer::parse_uci(packaged), Ok(Layer::default()));
    }

    #[test]
    fn a_mistake_is_named_with_its_line_and_its_option() {
        for (line, words) in [
            ("option download '85000'", "`download`: `85000` has no unit"),
            ("option download 50 mbit", "`download`: put the whole value in quotes"),
            ("option uplaod auto", "did you mean `upload`?"),
            ("option mode 'watch", "a quote is not closed"),
            ("option enabled perhaps", "`enabled`"),
            ("list lan a/b", "`lan`"),
            ("download: 50mbit", "write each setting as in"),
            ("config queue", "the only section"),
            ("config ownband", "the only section"),
        ] {
            let error =
                Layer::parse_uci(format!("config ownband main\n{line}").as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with("line 2: ") && error.contains(words), "{error}");
        }
    }

    proptest! {
        #[test]
        fn any_text_is_read_or_refused(text in "(config ownband main\n|option |list |lan |mode |['\"\\\\#; \n]|\\PC){0,30}") {
            let lans = Layer::parse_uci(text.as_bytes()).ok().and_then(|layer| layer.lan);
            prop_assert!(lans.is_none_or(|lans| (1..=MAX_LANS).contains(&lans.len())));
        }
    }
}
