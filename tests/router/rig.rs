//! What the tests share.

use std::{net::TcpStream, thread, time::Duration};

use lab::{
    Family, Host, Line, pair,
    router::{Board, Daemon, RouterLab},
};
use serde_json::Value;

/// The limit in bit/s. An emulator carries it with time to spare.
pub const LIMIT: u64 = 4_000_000;
/// A line a half faster than the limit, with the delay of a near server.
pub const LINE: Line = Line { rtt: Duration::from_millis(20), bottleneck: Some(LIMIT * 3 / 2) };
/// The senders and the daemon have settled after this long.
const WARM_UP: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    Proxy,
    Kernel,
}

impl Path {
    pub const BOTH: [Self; 2] = [Self::Proxy, Self::Kernel];

    /// Limits downloads to [`LIMIT`], and sends TCP down this path.
    pub fn settings(self) -> String {
        format!("download: {}kbit\nproxy: {}\n", LIMIT / 1_000, self == Self::Proxy)
    }

    #[track_caller]
    pub fn assert_taken(self, daemon: &Daemon<'_>) {
        let status = daemon.status().unwrap();
        assert_eq!(status["connections_total"].as_u64() > Some(0), self == Self::Proxy, "{status}");
    }
}

pub fn board() -> Board {
    Board::chosen().unwrap()
}

/// Runs a test on a newly booted router, whose kernel must have nothing to complain of afterwards.
pub fn on_board(board: &Board, line: Line, test: impl FnOnce(&RouterLab)) {
    let lab = RouterLab::new(board, line).unwrap();
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&lab)));
    if let Some(trouble) = lab.router.kernel_trouble().unwrap() {
        panic!("the router's kernel complains:\n{trouble}");
    }
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

pub fn on_router(line: Line, test: impl FnOnce(&RouterLab)) {
    on_board(&board(), line, test);
}

/// The client's and the server's end of a new connection.
#[track_caller]
pub fn connect(lab: &RouterLab, client: &Host, family: Family) -> (TcpStream, TcpStream) {
    pair::to_server(lab, client, family).unwrap()
}

/// Checks that a download arrives intact, and takes as long as [`LIMIT`] demands. A busy machine can only make
/// it take longer. Without the daemon, [`LINE`] carries it in two thirds of that time.
#[track_caller]
pub fn assert_shaped(lab: &RouterLab, family: Family) {
    const SECONDS: u64 = 3;
    let (client, server) = connect(lab, &lab.tv, family);
    let time = pair::carry(&server, &client, (SECONDS * LIMIT / 8) as usize).unwrap();
    println!("{SECONDS} s of the limit took {time:.2?} on {family:?}");
    assert!(time > Duration::from_secs(SECONDS).mul_f64(0.95));
}

/// What `doctor` finds that is not in order.
pub fn complaints(lab: &RouterLab) -> Vec<Value> {
    let output = lab.router.run("ownband doctor --json").unwrap().output;
    let findings: Vec<Value> = output.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    assert!(findings.iter().any(|finding| finding["check"] == "ebpf"), "{output}");
    findings.into_iter().filter(|finding| finding["level"] != "ok").collect()
}

/// The major and the minor number of the router's kernel.
pub fn kernel_series(lab: &RouterLab) -> (u32, u32) {
    let release = lab.router.sh("uname -r").unwrap();
    let mut numbers = release.split('.').map(|number| number.parse().unwrap());
    (numbers.next().unwrap(), numbers.next().unwrap())
}

pub fn warm_up() {
    thread::sleep(WARM_UP);
}
