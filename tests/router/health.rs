//! A fresh install, `doctor`, and the classifier.

use std::{net::UdpSocket, time::Duration};

use lab::{
    Downloads, ENDLESS, Family, SERVER, Web,
    payloads::{handshake, quic},
    router::{Daemon, LAN},
    wait_for,
};

use crate::rig::*;

#[test]
#[ignore = "needs `cargo xtask router`"]
fn doctor_is_clean_beside_the_daemon_and_without_it() {
    on_router(LINE, |lab| {
        let daemon = Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap();
        assert_shaped(lab, Family::V4);
        assert_eq!(complaints(lab), Vec::<serde_json::Value>::new());
        assert_eq!(daemon.end(nix::sys::signal::Signal::SIGTERM).unwrap(), 0);
        assert_eq!(complaints(lab), Vec::<serde_json::Value>::new());
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn a_fresh_install_finds_the_home_and_watches_until_uci_says_to_shape() {
    on_router(LINE, |lab| {
        let daemon = Daemon::start_as_configured(&lab.router).unwrap();
        let status = daemon.status().unwrap();
        assert!(status["mode"] == "watch" && status["shaping"] == false, "{status}");
        let is_home = |lan: &serde_json::Value| lan["name"] == LAN && lan["attached"] == true;
        assert!(status["lans"].as_array().unwrap().iter().any(is_home), "{status}");

        let uci = format!("config ownband main\noption mode shape\noption download {LIMIT}bit\n");
        lab.router.write("/etc/config/ownband", &uci).unwrap();
        daemon.signal(nix::sys::signal::Signal::SIGHUP).unwrap();
        wait_for("shaping", || (daemon.status().ok()?["shaping"] == true).then_some(())).unwrap();
        assert_shaped(lab, Family::V4);
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn tls_quic_and_http_flows_get_their_apps() {
    on_router(LINE, |lab| {
        let (_web, daemon) =
            (Web::start(&lab.server).unwrap(), Daemon::start(&lab.router, &Path::Proxy.settings()).unwrap());
        // Or the server would answer the QUIC packets with errors.
        let _quic_server = lab.server.run(|| UdpSocket::bind("[::]:443")).unwrap();
        for family in Family::BOTH {
            let host = |domain| format!("{family:?}.{domain}").to_lowercase();
            let (tls, quic, http) =
                (host("nflxvideo.net"), host("googlevideo.com"), host("steamcontent.com"));
            let mut downloads = Downloads::default();
            for url in [format!("https://{tls}/{ENDLESS}"), format!("http://{http}/{ENDLESS}")] {
                downloads.add(&lab.tv, &mut Web::curl(family, &url)).unwrap();
            }
            let hello = quic::crypto_frame(0, &handshake(quic.as_bytes(), &[], false));
            let socket = lab.tv.run(|| UdpSocket::bind("[::]:0")).unwrap();
            let initial = quic::Initial::new(quic::V1, &[family as u8; 8]).seal(&hello);
            socket.send_to(&initial, SERVER.port(family, 443)).unwrap();

            // `flows` reads each flow's app from the kernel program's map.
            for (host, source, app) in
                [(tls, "tls", "netflix"), (quic, "quic", "youtube"), (http, "http", "steam-downloads")]
            {
                let found = wait_for("the flow", || {
                    std::thread::sleep(Duration::from_millis(300));
                    daemon
                        .flows()
                        .unwrap()
                        .into_iter()
                        .find(|flow| flow["host"] == host && flow["evidence"] == "name")
                });
                let flow = found.unwrap_or_else(|_| panic!("no {host}:\n{}", daemon.ask("flows").unwrap()));
                assert!(flow["host_source"] == source && flow["app"] == app, "{flow}");
            }
        }
    });
}
