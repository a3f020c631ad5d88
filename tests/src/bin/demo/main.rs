//! `cargo xtask demo`

mod home;
mod neighbourhood;
mod router;
mod video;

use std::{
    io::{IsTerminal, stdin},
    path::PathBuf,
    sync::mpsc,
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use clap::Parser;
use lab::{Host, Ownband, Window};

/// The lab's traffic ends by itself soon after.
const LINGER: Duration = Duration::from_secs(120);

#[derive(Parser)]
#[command(bin_name = "cargo xtask demo")]
struct Options {
    #[arg(long, hide = true)]
    ownband: Option<PathBuf>,
    /// Show four homes that buy from a ledger, on one congested link
    #[arg(long)]
    neighbourhood: bool,
    /// Play through an emulated MIPS router, which runs the OpenWrt package
    #[arg(long, conflicts_with = "neighbourhood")]
    router: bool,
    /// How long each of the three parts plays
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u64).range(2..=150))]
    seconds: u64,
}

fn show_page(gateway: &Host, daemon: &Ownband<'_>) -> Result<Window> {
    Ok(announce(Window::open(gateway)?, &daemon.password()?))
}

fn announce(window: Window, password: &str) -> Window {
    println!("Its web page is at http://{}/, and the password is {password}\n", window.address);
    window
}

/// On a terminal, gives time to try the page.
fn linger(window: &Window) {
    if stdin().is_terminal() {
        println!(
            "\nThe page stays at http://{}/ for {} s, or until you press Enter.",
            window.address,
            LINGER.as_secs()
        );
        let (pressed, key) = mpsc::channel();
        thread::spawn(move || pressed.send(stdin().read_line(&mut String::new())));
        let _ = key.recv_timeout(LINGER);
    }
}

fn main() -> Result<()> {
    let Options { ownband, neighbourhood, router, seconds } = Options::parse();
    if router {
        return router::run(seconds);
    }
    let ownband = ownband.context("run this through `cargo xtask demo`")?;
    if neighbourhood { neighbourhood::run(&ownband, seconds) } else { home::run(&ownband, seconds) }
}
