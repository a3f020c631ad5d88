//! Says in which functions the router's instructions were spent.

use std::{collections::HashMap, fmt::Write, fs, ops::Range, path::Path};

use anyhow::{Context, Result};
use lab::router::Board;
use object::{Object, ObjectSymbol, SymbolKind};

/// How many of the costliest functions are shown.
const SHOWN: usize = 100;

/// The functions of the kernel and of the daemon, in the order of their addresses.
pub struct Profile(Vec<(Range<u64>, String)>);

impl Profile {
    pub fn of(board: &Board, daemon: Option<&Path>) -> Result<Self> {
        let mut functions = Vec::new();
        for path in [&*board.kernel()].into_iter().chain(daemon) {
            let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            let file =
                object::File::parse(&*bytes).context("a profile needs a kernel with symbols, as MIPS has")?;
            for symbol in file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text) {
                let place = if Some(path) == daemon { "(daemon) " } else { "" };
                functions.push((
                    symbol.address()..symbol.address() + symbol.size(),
                    format!("{place}{}", symbol.name()?),
                ));
            }
        }
        functions.sort_by_key(|(range, _)| range.start);
        Ok(Self(functions))
    }

    fn name(&self, address: u64) -> &str {
        // MIPS addresses have 32 bits, which qemu may extend by their sign.
        let address = address & u64::from(u32::MAX);
        match self.0.partition_point(|(range, _)| range.start <= address).checked_sub(1) {
            None => "(user space)",
            Some(place) if self.0[place].0.contains(&address) => &self.0[place].1,
            Some(place) if place + 1 == self.0.len() => "(eBPF)",
            Some(_) => "(between functions)",
        }
    }

    /// Lists the costliest functions with their instructions for each of `bytes`. `blocks` holds addresses with
    /// their instructions.
    pub fn show(&self, blocks: impl Iterator<Item = (u64, u64)>, bytes: f64) -> String {
        let mut costs = HashMap::<&str, u64>::new();
        blocks.for_each(|(address, count)| *costs.entry(self.name(address)).or_default() += count);
        let mut costs: Vec<_> = costs.into_iter().collect();
        costs.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        costs.iter().take(SHOWN).fold(String::new(), |mut text, (name, count)| {
            let _ = write!(text, "\n{:8.3} {name}", *count as f64 / bytes);
            text
        })
    }
}
