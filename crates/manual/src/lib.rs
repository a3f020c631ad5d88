//! Makes man pages and shell completions from a program's own command line, so that they cannot fall behind it.

#![forbid(unsafe_code)]

use std::{fs, path::PathBuf};

use anyhow::{Context, Result};
use clap::{Command, Subcommand};
use clap_complete::Shell;

#[derive(Subcommand)]
pub enum Manual {
    /// Print a script that completes the commands in this shell
    Completions { shell: Shell },
    /// Print the man page
    Man {
        /// Write it into this folder instead, with a page for each command
        #[arg(long, value_name = "FOLDER")]
        into: Option<PathBuf>,
    },
}

impl Manual {
    /// Returns what the command prints.
    pub fn run(&self, program: &Command) -> Result<String> {
        let (mut program, mut text) = (without_manual(program), Vec::new());
        match self {
            Self::Completions { shell: Shell::Bash } => return bash_completions(program),
            Self::Completions { shell } => {
                let name = program.get_name().to_owned();
                clap_complete::generate(*shell, &mut program, name, &mut text);
            }
            Self::Man { into: None } => clap_mangen::Man::new(program).render(&mut text)?,
            Self::Man { into: Some(folder) } => fs::create_dir_all(folder)
                .and_then(|()| clap_mangen::generate_to(program, folder))
                .with_context(|| format!("cannot write into {}", folder.display()))?,
        }
        Ok(String::from_utf8(text)?)
    }
}

/// Leaves out `man` and `completions` themselves. The pages ship beside binaries that do not have those two.
fn without_manual(program: &Command) -> Command {
    let commands = program.get_subcommands().filter(|command| !Manual::has_subcommand(command.get_name()));
    Command::new(&*program.get_name().to_owned().leak())
        .version(env!("CARGO_PKG_VERSION"))
        .about(program.get_about().cloned().unwrap_or_default())
        .subcommand_required(true)
        .args(program.get_arguments().cloned())
        .subcommands(commands.cloned())
}

/// clap_complete's script for bash completes nothing if the program's name has a hyphen. So the script is made for
/// a name without one, and then bound to the real name.
fn bash_completions(mut program: Command) -> Result<String> {
    let (name, mut script) = (program.get_name().to_owned(), Vec::new());
    let plain_name = name.replace('-', "_");
    clap_complete::generate(Shell::Bash, &mut program, &plain_name, &mut script);
    Ok(String::from_utf8(script)?.replace(&format!(" {plain_name}\n"), &format!(" {name}\n")))
}
