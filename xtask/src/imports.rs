//! Finds import circles among the modules of a crate.
//!
//! A folder counts as one module among its siblings, so `a/x.rs` may not use `b` if any file of `b` uses
//! `a`. Nor may a module use an item of its parent's own file if that file uses or re-exports the module.
//! Test modules are left out.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, ensure};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A path as written, such as `super::maps::Table`, or a module's from the crate's root.
type Segments = Vec<String>;

/// Each module of a crate, and the paths that its code names.
#[derive(Default)]
struct Modules(BTreeMap<Segments, Vec<Segments>>);

/// Fails if the crate with this root file has a circle, and names each.
pub fn check(root: &Path) -> Result<()> {
    let mut modules = Modules::default();
    modules.read_file(root, root.parent().context("the root is in no folder")?, &[])?;
    let circles = circles(&modules.imports());
    ensure!(circles.is_empty(), "{} has import circles:\n{}", root.display(), circles.join("\n"));
    Ok(())
}

fn is_punct(token: Option<&TokenTree>, expected: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == expected)
}

/// Reads the path that starts the tokens into `paths`; a `use` with braces gives several.
/// Returns how many tokens that took.
fn read_path(tokens: &[TokenTree], prefix: &[String], paths: &mut Vec<Segments>) -> usize {
    let (mut path, mut at) = (prefix.to_vec(), 0);
    loop {
        match tokens.get(at) {
            Some(TokenTree::Ident(name)) => path.push(name.to_string()),
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
                let inner: Vec<TokenTree> = group.stream().into_iter().collect();
                for branch in inner.split(|token| is_punct(Some(token), ',')).filter(|each| !each.is_empty())
                {
                    read_path(branch, &path, paths);
                }
                return at + 1;
            }
            _ => break,
        }
        at += 1;
        if !(is_punct(tokens.get(at), ':') && is_punct(tokens.get(at + 1), ':')) {
            break;
        }
        at += 2;
    }
    paths.extend((at > 1 || !prefix.is_empty()).then_some(path));
    at
}

impl Modules {
    /// `folder` is where the files of its child modules are.
    fn read_file(&mut self, file: &Path, folder: &Path, module: &[String]) -> Result<()> {
        let text = fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
        let tokens = text.parse().map_err(|error| anyhow!("{}: {error}", file.display()))?;
        self.read_tokens(tokens, folder, module)
    }

    /// It works on tokens and not on a syntax tree, so that it sees into macros too.
    fn read_tokens(&mut self, tokens: TokenStream, folder: &Path, module: &[String]) -> Result<()> {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let (mut paths, mut at) = (Vec::new(), 0);
        while let Some(token) = tokens.get(at) {
            at += match (token, tokens.get(at + 1), tokens.get(at + 2)) {
                (TokenTree::Ident(word), Some(TokenTree::Ident(name)), Some(body)) if word == "mod" => {
                    let mut attributes = tokens[..at].iter().rev().take(2);
                    if !attributes.any(|token| token.to_string().replace(' ', "") == "[cfg(test)]") {
                        self.read_child(&name.to_string(), body, folder, module)?;
                    }
                    3
                }
                (TokenTree::Ident(_), ..) => read_path(&tokens[at..], &[], &mut paths),
                (TokenTree::Group(group), ..) => {
                    self.read_tokens(group.stream(), folder, module).map(|()| 1)?
                }
                _ => 1,
            };
        }
        self.0.entry(module.to_vec()).or_default().extend(paths);
        Ok(())
    }

    fn read_child(&mut self, name: &str, body: &TokenTree, folder: &Path, parent: &[String]) -> Result<()> {
        let (module, folder) = ([parent, &[name.to_owned()]].concat(), folder.join(name));
        if let TokenTree::Group(inline) = body {
            return self.read_tokens(inline.stream(), &folder, &module);
        }
        let flat: PathBuf = folder.with_extension("rs");
        self.read_file(&if flat.exists() { flat } else { folder.join("mod.rs") }, &folder, &module)
    }

    /// The deepest module on the path as `from` reads it, and whether the path ends there.
    /// `None` if the path is not of this crate.
    fn resolve(&self, path: &[String], from: &[String]) -> Option<(Segments, bool)> {
        let mut module = from.to_vec();
        for (place, segment) in path.iter().enumerate() {
            match segment.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ => {
                    module.push(segment.clone());
                    if !self.0.contains_key(&module) {
                        module.pop();
                        return (place > 0).then_some((module, false));
                    }
                }
            }
        }
        Some((module, true))
    }

    /// Each import, as an edge between the two modules of one folder that it leads from and to.
    fn imports(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut edges: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for (from, paths) in &self.0 {
            let resolved = || paths.iter().filter_map(|path| self.resolve(path, from));
            // After `use super::parse`, the code can name `parse::name::Name`.
            let imported: Vec<Segments> = resolved().filter(|found| found.1).map(|found| found.0).collect();
            let through_import = paths.iter().filter_map(|path| {
                let base = imported.iter().find(|module| module.last() == path.first())?;
                self.resolve(&path[1..], base)
            });
            for (to, _) in resolved().chain(through_import).filter(|(to, _)| to != from) {
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let sibling = |module: &[String]| match module.get(..=shared) {
                    Some(sibling) => sibling.join("::"),
                    None => [module, &["(own file)".to_owned()]].concat().join("::"),
                };
                edges.entry(sibling(from)).or_default().insert(sibling(&to));
            }
        }
        edges
    }
}

/// One line for each edge that leads back to a module on the way to it.
fn circles(edges: &BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    fn walk<'a>(
        way: &mut Vec<&'a str>,
        edges: &'a BTreeMap<String, BTreeSet<String>>,
        seen: &mut BTreeSet<&'a str>,
    ) -> Vec<String> {
        let mut found = Vec::new();
        for next in edges.get(way[way.len() - 1]).into_iter().flatten() {
            if let Some(start) = way.iter().position(|earlier| earlier == next) {
                found.push(format!("  {} -> {next}", way[start..].join(" -> ")));
            } else if seen.insert(next) {
                way.push(next);
                found.extend(walk(way, edges, seen));
                way.pop();
            }
        }
        found
    }
    let mut seen = BTreeSet::new();
    let from = |start| if seen.insert(start) { walk(&mut vec![start], edges, &mut seen) } else { Vec::new() };
    edges.keys().map(String::as_str).flat_map(from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn circles_in(source: &str) -> Vec<String> {
        let mut modules = Modules::default();
        modules.read_tokens(source.parse().unwrap(), Path::new(""), &[]).unwrap();
        circles(&modules.imports()).iter().map(|line| line.trim().to_owned()).collect()
    }

    #[test]
    fn a_circle_is_found_however_it_is_written() {
        for (source, circle) in [
            ("mod a { use crate::{b::{B, C}, c}; } mod b { use super::a::*; } mod c {}", "a -> b -> a"),
            ("mod a { fn f() { print!(\"{}\", crate::b::X) } } mod b { use crate::a; }", "a -> b -> a"),
            ("mod a { mod x { use crate::b; } mod y {} } mod b { use crate::a::y::Y; }", "a -> b -> a"),
            ("mod a { pub use x::X; mod x { use super::Y; } }", "a::(own file) -> a::x -> a::(own file)"),
            ("mod a { use crate::b; } mod b { use crate::c; } mod c { use crate::a; }", "a -> b -> c -> a"),
        ] {
            assert_eq!(circles_in(source), [circle], "{source}");
        }
    }

    #[test]
    fn imports_that_point_one_way_and_those_of_tests_are_no_circle() {
        for source in [
            "mod a { use crate::b; use crate::c; } mod b { use crate::c; } mod c { use std::a; }",
            "mod a { pub use x::X; mod x { use super::y::Y; } mod y { pub(super) struct Y; } }",
            "mod a { use crate::b; } mod b { #[cfg(test)] mod tests { use crate::a; } }",
        ] {
            assert_eq!(circles_in(source), [""; 0], "{source}");
        }
    }
}
