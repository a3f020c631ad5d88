//! The router's serial line, over which it takes scripts. `xtask/router/init.sh` is the other end.

use std::{
    io::{BufRead, BufReader, Write},
    process::{ChildStdin, ChildStdout},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};

/// The router prints this, and a script's exit status, when the script has ended.
const STATUS: &str = "ownband-router-status ";
/// Only a router that hangs takes this long, even on a busy machine.
const LONGEST_SCRIPT: Duration = Duration::from_secs(180);

pub struct Console {
    input: ChildStdin,
    lines: Receiver<String>,
}

/// How a script on the router ended.
#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    /// Its standard output and standard error together.
    pub output: String,
}

impl Console {
    /// Waits until the router has booted.
    pub fn open(input: ChildStdin, output: ChildStdout) -> Result<Self> {
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        let console = Self { input, lines };
        console.outcome().context("the router did not boot")?;
        Ok(console)
    }

    pub fn run(&mut self, script: &str) -> Result<Outcome> {
        let line = script.replace('\\', r"\\").replace('\n', r"\n");
        // If the emulator has ended, what it printed last says more than this error would.
        let _ = self.input.write_all(format!("{line}\n").as_bytes());
        self.outcome()
    }

    fn outcome(&self) -> Result<Outcome> {
        let (deadline, mut lines) = (Instant::now() + LONGEST_SCRIPT, Vec::new());
        loop {
            match self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(line) => match line.strip_prefix(STATUS) {
                    Some(status) => {
                        return Ok(Outcome { status: status.trim().parse()?, output: lines.join("\n") });
                    }
                    None => lines.push(line),
                },
                Err(RecvTimeoutError::Timeout) => bail!("the router hangs, after:\n{}", lines.join("\n")),
                Err(RecvTimeoutError::Disconnected) => bail!("the router stopped:\n{}", lines.join("\n")),
            }
        }
    }
}
