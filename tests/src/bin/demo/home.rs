//! The video against the download, with the daemon on this machine's kernel.

use std::path::Path;

use anyhow::Result;
use lab::{Lab, Ownband};

use super::{
    page::show_page,
    video::{ACTS, Show, Stage, Video},
};

const VIDEO: Video = Video { quality: "720p", bit_rate: 3_000_000 };

pub fn run(ownband: &Path, seconds: u64) -> Result<()> {
    let mut show = Show::open(VIDEO, seconds, "All of it runs in private network namespaces.");
    for (title, weight) in ACTS {
        println!("\n=== {title} ===\n");
        let lab = Lab::new(VIDEO.line())?;
        let config = weight.map(|weight| format!("lan: [br-lan]\n{}", VIDEO.settings(weight)));
        let daemon = config.map(|config| Ownband::start(&lab.gateway, ownband, &config)).transpose()?;
        let window = daemon.as_ref().map(|daemon| show_page(&lab.gateway, daemon)).transpose()?;
        let stage = Stage { tv: &lab.tv, laptop: &lab.laptop, server: &lab.server, window };
        show.act(title, stage, || daemon.as_ref().map(|daemon| daemon.ask(&["status"])))?;
    }
    Ok(())
}
