//! The video against the download, through the emulated router.

use anyhow::Result;
use lab::{
    GATEWAY, Window,
    router::{Board, Daemon, RouterLab},
};

use super::{
    page::announce,
    video::{ACTS, Show, Stage, Video},
};

/// This video needs a line that is slow enough for the emulator to carry with time to spare.
const VIDEO: Video = Video { quality: "480p", bit_rate: 1_000_000 };

pub fn run(seconds: u64) -> Result<()> {
    let board = Board::chosen()?;
    let mut show =
        Show::open(VIDEO, seconds, "Their router is an emulated MIPS board with the OpenWrt package.");
    for (title, weight) in ACTS {
        println!("\n=== {title} ===\n");
        let lab = RouterLab::new(&board, VIDEO.line())?;
        let daemon = weight.map(|weight| Daemon::start(&lab.router, &VIDEO.settings(weight))).transpose()?;
        let show_page = |daemon: &Daemon<'_>| -> Result<Window> {
            Ok(announce(Window::onto(&lab.laptop, GATEWAY.v4)?, &daemon.password()?))
        };
        let window = daemon.as_ref().map(show_page).transpose()?;
        let stage = Stage { tv: &lab.tv, laptop: &lab.laptop, server: &lab.server, window };
        show.act(title, stage, || daemon.as_ref().map(|daemon| daemon.ask("status")))?;
    }
    Ok(())
}
