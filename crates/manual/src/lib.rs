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
    pub fn run(&self, mut program: Command) -> Result<String> {
        let mut text = Vec::new();
        match self {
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
