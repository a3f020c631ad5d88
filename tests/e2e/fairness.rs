//! Shares that cannot be gamed, a video that is known by its rhythm, and DSCP.

use std::{net::UdpSocket, thread, time::Duration};

use lab::{Downloads, Family, Lab, Line, Load, Player, SERVER, Way, Web, mbit_over};
use serde_json::json;
use socket2::SockRef;

use crate::rig::*;

const SECOND: Duration = Duration::from_secs(1);

fn line() -> Lab {
    Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(16_000_000) }).unwrap()
}

fn config(proxy: bool) -> String {
    let apps: Vec<String> = (0..5)
        .map(|app| format!("files{app}: {{category: download, domains: [files{app}.example]}}"))
        .collect();
    format!(
        "lan: br-lan\ndownload: 12mbit\nproxy: {proxy}
apps: {{film: {{category: streaming, domains: [film.example]}}, game: {{category: realtime, domains: [game.example]}}, {}}}",
        apps.join(", ")
    )
}

/// The part of the line that a film gets beside one connection from the laptop to each of these hosts.
fn part_of_film(lab: &Lab, hosts: &[&str], settle: impl FnOnce()) -> f64 {
    let film = Downloads::start(&lab.tv, Family::V4, "film.example", 1).unwrap();
    let others: Vec<_> =
        hosts.iter().map(|host| Downloads::start(&lab.laptop, Family::V6, host, 1).unwrap()).collect();
    settle();
    thread::sleep(2 * SECOND);
    let [film, others] =
        mbit_over(4 * SECOND, || [film.received(), others.iter().map(Downloads::received).sum()]);
    film / (film + others)
}

#[test]
fn five_apps_win_no_more_than_one() {
    for proxy in [true, false] {
        let lab = line();
        let (_daemon, _web) = (start(&lab, &config(proxy)), Web::start(&lab.server).unwrap());
        let hosts =
            ["files0.example", "files1.example", "files2.example", "files3.example", "files4.example"];
        let part = part_of_film(&lab, &hosts, || ());
        assert!((0.74..0.86).contains(&part), "proxy {proxy}: {part}");
    }
}

#[test]
fn bulk_data_under_a_games_name_leaves_the_film_its_share() {
    for proxy in [true, false] {
        let lab = line();
        let (daemon, _web) = (start(&lab, &config(proxy)), Web::start(&lab.server).unwrap());
        let part = part_of_film(&lab, &["game.example"; 4], || {
            let demoted = || {
                daemon.flows().unwrap().iter().filter(|flow| flow["why"] == "too much for realtime").count()
            };
            lab::wait_for("the demotions", || (demoted() == 4).then_some(())).unwrap();
        });
        assert!((0.74..0.86).contains(&part), "proxy {proxy}: {part}");
    }
}

#[test]
fn a_player_on_an_unknown_host_gets_a_videos_share_and_a_download_does_not() {
    for proxy in [true, false] {
        let lab = line();
        let (daemon, web) = (start(&lab, &config(proxy)), Web::start(&lab.server).unwrap());
        let download = Load::tcp(&lab, &lab.laptop, Family::V4, 5_001, Way::Down, 1).unwrap();
        let (mut player, mut classes) = (Player::new(2_000_000), Vec::new());
        let watch = |_, _: &Player| {
            classes.extend(daemon.flows().unwrap().into_iter().filter(|flow| flow["evidence"] == "rhythm"))
        };
        player.watch(&lab.tv, &web, 18 * SECOND, watch).unwrap();
        let video = classes.last().unwrap_or_else(|| panic!("{}", daemon.ask(&["flows"]).unwrap()));
        assert_eq!(
            [&video["app"], &video["category"], &video["host"]],
            ["unnamed-video", "streaming", "video.example.net"]
        );
        await_flow(&daemon, json!({"server_port": 5_001, "category": "download"}));

        // The player now wants all that it can get, as after a jump.
        let refill = Downloads::start(&lab.tv, Family::V4, "video.example.net", 1).unwrap();
        thread::sleep(2 * SECOND);
        let [video, other] = mbit_over(3 * SECOND, || [refill.received(), download.received()]);
        assert!((0.74..0.86).contains(&(video / (video + other))), "proxy {proxy}: {video} to {other}");
    }
}

#[test]
fn packets_to_the_lan_get_their_categorys_dscp_only_if_that_is_asked_for() {
    for (proxy, dscp) in [(true, true), (false, true), (true, false)] {
        let lab = lab();
        let (_daemon, _web) = (
            start(&lab, &format!("{}\ndscp: {{set: {dscp}}}", config(proxy))),
            Web::start(&lab.server).unwrap(),
        );
        watch(&lab.tv, "input", &[("video", "ip dscp af41"), ("files", "ip6 dscp cs1")]);
        let downloads = [(Family::V4, "film.example"), (Family::V6, "files0.example")]
            .map(|(family, host)| Downloads::start(&lab.tv, family, host, 1).unwrap());
        lab::wait_for("the data", || downloads.iter().all(|each| each.received() > 300_000).then_some(()))
            .unwrap();
        let marked = ["video", "files"].map(|name| counted(&lab.tv, "watch", name, "bytes"));
        assert!(
            marked.iter().all(|bytes| if dscp { *bytes > 280_000 } else { *bytes == 0 }),
            "proxy {proxy}: {marked:?}"
        );
    }
}

#[test]
fn a_clients_own_mark_is_evidence_within_the_allowance() {
    const EF: u32 = 46 << 2;
    let lab = lab();
    let daemon = start(&lab, FAST);
    let socket = lab.tv.run(|| UdpSocket::bind("0.0.0.0:0")).unwrap();
    SockRef::from(&socket).set_tos_v4(EF).unwrap();
    let send = || (0..5).for_each(|_| drop(socket.send_to(&[7; 100], SERVER.port(Family::V4, 6_000))));
    send();
    await_flow(&daemon, json!({"server_port": 6_000, "category": "other"}));
    daemon.reload(&format!("{FAST}dscp: {{trust: true}}")).unwrap();
    send();
    await_flow(&daemon, json!({"server_port": 6_000, "category": "realtime", "evidence": "dscp"}));

    let (client, server) = pair_from(&lab.tv, &lab, Family::V4);
    SockRef::from(&client).set_tos_v4(EF).unwrap();
    carry(&client, &server, 10_000_000);
    await_flow(&daemon, json!({"proto": "tcp", "app": "marked-urgent", "category": "download"}));
}
