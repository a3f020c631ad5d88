//! Tests lists from their files' bytes to the app that a name gets.

use std::path::Path;

use gateway_common::parse::name::Name;

use super::{
    load::{MAX_FILE_BYTES, MAX_LINE_BYTES, MAX_NAMES, MAX_WARNINGS, load},
    punycode::to_ascii,
};
use crate::{
    config::{Config, Overrides},
    policy::Policy,
};

struct Loaded {
    policy: Policy,
    warnings: Vec<String>,
}

impl Loaded {
    fn new(apps: &str, files: &[(&str, &[u8])]) -> Self {
        let text = format!("lan: a\ndownload: 9mbit\napps: {apps}");
        let mut config = Config::parse(text.as_bytes(), &Overrides::default()).unwrap();
        load(&mut config, Path::new("/lists"), |path| {
            let file = files.iter().find(|(name, _)| Path::new("/lists").join(name) == path);
            file.map(|(_, bytes)| bytes.to_vec()).ok_or_else(|| "missing".to_owned())
        });
        Self { policy: Policy::new(&config, None).unwrap(), warnings: config.warnings }
    }

    fn of(list: impl AsRef<[u8]>) -> Self {
        Self::new("{mine: {lists: a}}", &[("a", list.as_ref())])
    }

    fn app(&self, host: &str) -> &str {
        self.policy.app_name(Name::new(host).unwrap().mark(self.policy.rules()).app)
    }

    #[track_caller]
    fn check(&self, listed: &str, unlisted: &str) {
        listed.split_whitespace().for_each(|host| assert_eq!(self.app(host), "mine", "{host}"));
        unlisted.split_whitespace().for_each(|host| assert_ne!(self.app(host), "mine", "{host}"));
    }
}

#[test]
fn each_format_covers_the_names_that_it_does_at_home() {
    for (list, listed, unlisted) in [
        ("A.Test. # b.test\n.c.test\n||d.test^", "a.test x.y.a.test c.test x.d.test", "xa.test b.test"),
        ("domain:a.test @cn &other\nfull:b.test\ndomain:zz", "x.a.test b.test a.zz", "x.b.test"),
        (
            "*.a.test\ncdn*.b.test\nx.*.c.test",
            "x.a.test cdn7.b.test x.y.z.c.test",
            "a.test www.b.test x.c.test",
        ),
        (
            "127.0.0.1 localhost\nfe80::1%lo0 localhost\n0.0.0.0\ta.test b.test#c",
            "a.test b.test",
            "x.a.test localhost",
        ),
        (
            "address=/a.test/#\nserver=/b.test/c.test/10.0.0.1#53 # see x/y.test/",
            "x.a.test b.test c.test",
            "y.test",
        ),
        ("ipset=/a.test/b.test/set.v4\nnftset=/.c.test/4#inet#fw4#x", "a.test b.test c.test", "set.v4"),
        ("Bücher.test\n例え。テスト", "xn--bcher-kva.test xn--r8jz45g.xn--zckzah", "bcher.test"),
    ] {
        let loaded = Loaded::of(list);
        loaded.check(listed, unlisted);
        assert_eq!(loaded.warnings, [""; 0]);
    }
    assert_eq!(to_ascii("他们为什么不说中文").unwrap(), "xn--ihqwcrb4cv8a8dqg056pqjye");
}

#[test]
fn a_bad_line_is_reported_by_its_number_and_the_rest_is_used() {
    let long = "x".repeat(MAX_LINE_BYTES + 1);
    let bad = [
        "keyword:b",
        "regexp:^b\\.test$",
        "https://b.test/x",
        "b.test c.test",
        "b.test,c.test",
        "192.0.2.1",
        "test",
        "b.*",
        "*",
        "b..test",
        "address=/#/",
        "server=10.0.0.1",
        "@@||b.test^",
        "b.test##.ad",
        "include:../b",
        "bu\u{308}cher.test",
        &long,
    ];
    for line in bad {
        let loaded = Loaded::of(format!("a.test\r\n\r\n{line}\r\nz.test"));
        loaded.check("a.test z.test", "b.test c.test");
        assert!(matches!(&loaded.warnings[..], [only] if only.starts_with("/lists/a: line 3: ")), "{line}");
    }
    let warnings = Loaded::of("?\n".repeat(MAX_WARNINGS + 5)).warnings;
    assert_eq!(warnings[MAX_WARNINGS..], ["5 more lines of the lists are not used"]);
}

#[test]
fn includes_choose_by_attribute_and_end_in_a_circle_or_at_a_depth() {
    let files: [(&str, &[u8]); 3] = [
        ("a", b"include:b @-ads\ninclude:gone\ninclude:a"),
        ("b", b"b.test\nads.test @ads\ninclude:c @cn"),
        ("c", b"c.test\ncn.test @cn\nboth.test @cn @ads\ninclude:b"),
    ];
    let loaded = Loaded::new("{mine: {lists: a}}", &files);
    loaded.check("b.test cn.test", "ads.test c.test both.test");
    assert_eq!(loaded.warnings, ["the list /lists/gone is not used: missing"]);

    let chain: Vec<_> =
        (0..12).map(|n| (format!("f{n}"), format!("n{n}.test\ninclude:f{}", n + 1))).collect();
    let files: Vec<_> = chain.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
    let loaded = Loaded::new("{mine: {lists: f0}}", &files);
    loaded.check("n8.test", "n9.test");
    assert!(loaded.warnings[0].starts_with("/lists/f8: line 2: "));
}

#[test]
fn the_longest_domain_wins_and_then_the_config_a_list_and_the_catalogue() {
    let list: &[u8] = b"dl.netflix.com\nyoutube.com\nxboxlive.com\na.test\nx.a.test";
    let apps = "{mine: {lists: a}, later: {lists: a}, own: {domains: [a.test]}}";
    let loaded = Loaded::new(apps, &[("a", list)]);
    loaded.check("1.dl.netflix.com youtube.com x.a.test", "netflix.com assets1.xboxlive.com a.test");
}

#[test]
fn too_many_names_and_an_unusable_file_get_a_warning() {
    let loaded = Loaded::of((0..=MAX_NAMES).map(|n| format!("n{n}.test\n")).collect::<String>());
    loaded.check(&format!("n0.test n{}.test", MAX_NAMES - 1), &format!("n{MAX_NAMES}.test"));
    assert!(loaded.warnings[0].contains("over 250000 names"));
    assert!(Loaded::of(vec![b'\n'; MAX_FILE_BYTES + 1]).warnings[0].contains("over 16 MiB"));
    assert!(Loaded::of("").warnings[0].contains("empty"));
    assert!(Loaded::of(b"\x1f\x8b\x08\0\0").warnings[0].contains("not text"));
}

#[test]
fn any_mix_of_formats_and_noise_is_read_however_it_was_saved() {
    let forms =
        ["@", "domain:@", "full:@", "0.0.0.0 @", "address=/@/::", "nftset=/x.test/@/4#a#b", " @.\t# é"];
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let end = random.choice(["\n", "\r\n", "\r"]).unwrap();
        let mut text = random.choice(["", "\u{feff}"]).unwrap().to_owned();
        for n in 0..20 {
            text += &random.choice(forms).unwrap().replace('@', &format!("n{n}.test"));
            let noise: String = (0..random.usize(..12))
                .filter_map(|_| random.choice("a.*/:=@#| é中".chars().collect::<Vec<_>>()))
                .collect();
            text += &format!("{end}{noise}{end}#off{n}.test{end}");
        }
        let text = if random.bool() { text.to_uppercase() } else { text };
        let loaded = Loaded::of(match seed % 3 {
            0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => [text.as_bytes(), b"# caf\xe9"].concat(),
        });
        (0..20).for_each(|n| loaded.check(&format!("n{n}.test"), &format!("off{n}.test xn{n}.test")));
        assert!(loaded.warnings.len() <= MAX_WARNINGS + 1, "seed {seed}");
    }
}
