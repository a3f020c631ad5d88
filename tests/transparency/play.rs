//! Plays all the scenes of one event, in a lab of their own.

use std::{
    net::SocketAddr,
    os::fd::AsFd,
    thread,
    time::{Duration, Instant},
};

use lab::{Family, Ownband, wait_for};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde::{Deserialize, Serialize};
use socket2::Socket;

use crate::{
    daemon::{CONFIG, binary},
    end::{End, START, Seen, TICK},
    scene::{Event, Phase, Scene, Side, SocketOption, Time},
    sockets,
    stage::Stage,
};

/// How the router carries the scenes' connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Carrier {
    Forwarding,
    Proxy,
    KernelPath,
}

const FIRST_PORT: u16 = 10_000;

/// A scene's two ends, by [`Side`].
struct Players {
    scene: Scene,
    server: SocketAddr,
    /// The server's listener, until it has accepted or closed.
    listener: Option<Socket>,
    /// The client's first sequence number, until it connects.
    isn: Option<u32>,
    ends: [End; 2],
}

impl Players {
    fn new(stage: &Stage, scene: Scene, port: u16) -> Self {
        let (local, server) = Stage::addresses(scene.family, port);
        Self {
            scene,
            server,
            listener: Some(stage.lab.server.run(|| sockets::listener(local, scene.option))),
            isn: Some(fastrand::Rng::with_seed(port.into()).u32(1..)),
            ends: Side::BOTH.map(|side| End::new(scene, side)),
        }
    }

    /// Starts the client's connection. The calling thread must be in the client's namespace.
    fn open(&mut self, now: Time) {
        let Scene { phase, option, event, .. } = self.scene;
        let is_due = phase != Phase::Handshake || now >= 0.2;
        if now >= 0.0 && event == Event::Close(Side::Server) {
            self.listener = None;
        }
        if let Some(isn) = self.isn.take_if(|_| is_due) {
            // Linux has no socket option for ECN, but reads this setting only as it sends the SYN.
            let ecn = if option == SocketOption::Ecn { "1" } else { "0" };
            std::fs::write("/proc/sys/net/ipv4/tcp_ecn", ecn).unwrap();
            self.ends[0].connect(sockets::client(self.server, option, isn), self.server, now);
        } else if let Some(Ok((socket, _))) = self.listener.as_ref().map(Socket::accept) {
            socket.set_nonblocking(true).unwrap();
            (self.ends[1].socket, self.listener) = (Some(socket), None);
        }
    }

    fn is_ready(&self) -> bool {
        self.scene.phase == Phase::Handshake || self.ends[1].seen.received.bytes > 0
    }
}

fn tick(cast: &mut [Players], now: Time) {
    cast.iter_mut().for_each(|players| players.open(now));
    let mut ends: Vec<&mut End> =
        cast.iter_mut().flat_map(|players| &mut players.ends).filter(|end| end.socket.is_some()).collect();
    let sockets = ends.iter().flat_map(|end| &end.socket);
    let mut polled: Vec<_> = sockets.map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN)).collect();
    poll(&mut polled, PollTimeout::ZERO).unwrap();
    let news: Vec<PollFlags> = polled.iter().map(|polled| polled.revents().unwrap()).collect();
    ends.iter_mut().zip(news).for_each(|(end, news)| end.tick(now, news));
}

/// Opens the connections of the scenes that start open.
fn assemble(cast: &mut [Players]) {
    let ready = wait_for("the connections to open", || {
        tick(cast, START);
        cast.iter().all(Players::is_ready).then_some(())
    });
    assert!(
        ready.is_ok(),
        "{:?} never opened",
        cast.iter().find(|players| !players.is_ready()).unwrap().scene
    );
}

/// Returns what the two ends saw in each of the event's scenes.
pub fn play(event: Event, carrier: Carrier) -> Vec<[Seen; 2]> {
    let mut stage = Stage::new();
    let (gateway, client) = (stage.lab.gateway.try_clone().unwrap(), stage.lab.tv.try_clone().unwrap());
    let config = format!("{CONFIG}proxy: {}\n", carrier == Carrier::Proxy);
    let daemon =
        (carrier != Carrier::Forwarding).then(|| Ownband::start(&gateway, &binary(), &config).unwrap());
    let cookies = Family::BOTH.map(|family| Scene {
        event,
        phase: Phase::Idle,
        option: SocketOption::FastOpen,
        family,
    });
    let mut ports = FIRST_PORT..;
    let [mut cookie_fetchers, mut cast] = [cookies.to_vec(), event.scenes()].map(|scenes| {
        scenes
            .into_iter()
            .zip(&mut ports)
            .map(|(scene, port)| Players::new(&stage, scene, port))
            .collect::<Vec<_>>()
    });
    client.run(|| {
        assemble(&mut cookie_fetchers);
        assemble(&mut cast);
    });
    if let Some(daemon) = &daemon {
        let is_proxied = |players: &&Players| {
            players.scene.phase != Phase::Handshake && players.scene.option != SocketOption::FastOpen
        };
        let counter = if carrier == Carrier::Proxy { "/connections_total" } else { "/bypasses/no_proxy" };
        let (carried, expected) = (daemon.count(counter).unwrap(), cast.iter().filter(is_proxied).count());
        assert!(carried >= expected as u64, "too few took their path:\n{}", daemon.ask(&["status"]).unwrap());
    }
    client.run(|| {
        let run = |cast: &mut [Players], stage: &Stage, start: Instant, from: Time, to: Time| loop {
            let now = from + start.elapsed().as_secs_f32();
            if now >= to {
                break;
            }
            tick(cast, now);
            // Errors are sent often, so that they keep their place among a scene's other packets.
            for _ in 0..4 {
                thread::sleep(TICK / 4);
                stage.tick();
            }
        };
        run(&mut cast, &stage, Instant::now(), START + Time::EPSILON * 8.0, 0.0);
        stage.begin(event);
        let start = Instant::now();
        let outage = match event {
            Event::Reboot(_) => Duration::from_millis(150).as_secs_f32(),
            _ => event.outage().map_or(Time::INFINITY, |(_, span)| span.end()),
        };
        if outage.is_finite() {
            tick(&mut cast, 0.0);
            run(&mut cast, &stage, start, 0.0, outage);
            stage.end(event);
        }
        run(&mut cast, &stage, start, 0.0, event.length());
    });
    cast.into_iter().map(|players| players.ends.map(End::finish)).collect()
}
