//! A video on the TV against a download on the laptop, in three acts.

use std::{thread, time::Duration};

use anyhow::Result;
use lab::{Downloads, Family, Host, Line, Player, Web, Window};

use super::page::linger;

const CONNECTIONS: usize = 16;
/// The download starts this long before the video, so that it is at full speed by then.
const HEAD_START: Duration = Duration::from_secs(3);

const SETTINGS: &str = "apps:
  video: {category: streaming, domains: [video.example.net]}
  game-update: {category: download, domains: [files.example.net]}
devices:
  - {mac: '02:00:00:00:77:0a', name: TV}
  - {mac: '02:00:00:00:77:14', name: Laptop}
";

/// Each act's title, and the weight of streaming against the download's 1.
pub const ACTS: [(&str, Option<u32>); 3] =
    [("Without Ownband", None), ("Ownband, equal weights", Some(1)), ("Ownband, video first (4:1)", Some(4))];

#[derive(Clone, Copy)]
pub struct Video {
    pub quality: &'static str,
    /// The usual rate of that quality, in bit/s.
    pub bit_rate: u64,
}

impl Video {
    /// The line carries two such videos, so an equal share of the limit is just too little for one.
    pub fn line(self) -> Line {
        Line { rtt: Duration::from_millis(30), bottleneck: Some(2 * self.bit_rate) }
    }

    /// The daemon's config for an act, without the LAN. The limit is a tenth under the line's rate.
    pub fn settings(self, weight: u32) -> String {
        let limit = 2 * self.bit_rate * 9 / 10 / 1_000;
        format!("download: {limit}kbit\n{SETTINGS}categories: {{streaming: {{weight: {weight}}}}}")
    }
}

/// What an act is played on.
pub struct Stage<'a> {
    pub tv: &'a Host,
    pub laptop: &'a Host,
    pub server: &'a Host,
    /// The daemon's page, if the daemon runs.
    pub window: Option<Window>,
}

pub struct Show {
    video: Video,
    seconds: u64,
    summary: String,
}

impl Show {
    /// Prints the introduction. `setting` is a sentence that says where it all runs.
    pub fn open(video: Video, seconds: u64, setting: &str) -> Self {
        println!(
            "A {} Mbit/s line. The TV plays {} video ({} Mbit/s) over HTTPS, while the laptop\n\
             downloads over {CONNECTIONS} connections. {setting}",
            video.line().bottleneck.unwrap_or(0) / 1_000_000,
            video.quality,
            video.bit_rate / 1_000_000
        );
        Self {
            video,
            seconds,
            summary: format!("{:28} {:>7} {:>8} {:>7}\n", "", "played", "waited", "stalls"),
        }
    }

    /// Plays one act, and after the last prints how all went. `status` asks the daemon, if it runs.
    pub fn act(
        &mut self,
        title: &str,
        stage: Stage<'_>,
        status: impl FnOnce() -> Option<Result<String>>,
    ) -> Result<()> {
        let web = Web::start(stage.server)?;
        let download = Downloads::start(stage.laptop, Family::V4, "files.example.net", CONNECTIONS)?;
        thread::sleep(HEAD_START);
        let player = play(self.video, stage.tv, &web, &download, Duration::from_secs(self.seconds))?;
        if let Some(status) = status() {
            print!("\n$ ownband status\n{}", status?);
        }
        let (played, waited) = (player.played.as_secs_f64(), player.waited.as_secs_f64());
        self.summary += &format!("{title:28} {played:>5.1} s {waited:>6.1} s {:>7}\n", player.stalls);
        if let Some(window) = stage.window.filter(|_| title == ACTS[ACTS.len() - 1].0) {
            print!("\n=== The video, in {} s ===\n\n{}", self.seconds, self.summary);
            let _video = Downloads::start(stage.tv, Family::V4, "video.example.net", 1)?;
            linger(&window);
        }
        Ok(())
    }
}

fn play(video: Video, tv: &Host, web: &Web, download: &Downloads, length: Duration) -> Result<Player> {
    println!("time  {:25} {:25} buffer  player", "video, Mbit/s", "download, Mbit/s");
    let (mut player, mut shown) = (Player::new(video.bit_rate), (0, download.received()));
    player.watch(tv, web, length, |second, player| {
        let received = (player.received, download.received());
        let state = match (player.is_playing, player.played.is_zero()) {
            (true, _) => "playing",
            (false, true) => "loading",
            (false, false) => "STALLED",
        };
        let (video, download) = (bar(received.0 - shown.0), bar(received.1 - shown.1));
        println!(
            "{second:>2} s  {video:25} {download:25} {:>4.1} s  {state}",
            player.buffered().as_secs_f64()
        );
        shown = received;
    })?;
    Ok(player)
}

/// One second's bytes, as a rate and a bar.
fn bar(bytes: u64) -> String {
    let rate = bytes as f64 * 8.0 / 1e6;
    format!("{rate:3.1} {}", "#".repeat(((rate * 3.0).round() as usize).min(21)))
}
