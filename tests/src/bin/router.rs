//! `cargo xtask router`: boots the router, and runs what is typed on it or on the hosts around it.

use std::{
    io::{Write, stdin, stdout},
    process::Command,
    time::Duration,
};

use anyhow::Result;
use lab::{
    GATEWAY, Line, SERVER, Web, Window,
    router::{Board, Daemon, RouterLab},
};

/// The emulator carries this rate, and the limit is a tenth under it.
const LINE: Line = Line { rtt: Duration::from_millis(30), bottleneck: Some(6_000_000) };
const SETTINGS: &str = "download: 5.4mbit";

fn main() -> Result<()> {
    let lab = RouterLab::new(&Board::chosen()?, LINE)?;
    let _web = Web::start(&lab.server)?;
    let window = Window::onto(&lab.laptop, GATEWAY.v4)?;
    // If the daemon fails, the prompt still opens, so that the failure can be examined.
    match Daemon::start(&lab.router, SETTINGS).and_then(|daemon| daemon.password()) {
        Ok(password) => {
            println!("Ownband's page is at http://{}/, and the password is {password}", window.address)
        }
        Err(error) => println!("Ownband is not running: {error:#}"),
    }
    println!(
        "Each line runs on the router, or after `tv:`, `laptop:`, `isp:` or `server:` on that host. Ctrl-D ends it.\n\
         Try `ownband status`, `cat /tmp/log` or `tv: curl --noproxy '*' -m 5 -o /dev/null {}/endless`.",
        SERVER.v4
    );
    let hosts = [("tv:", &lab.tv), ("laptop:", &lab.laptop), ("isp:", &lab.isp), ("server:", &lab.server)];
    loop {
        print!("router# ");
        stdout().flush()?;
        let Some(line) = stdin().lines().next().transpose()? else { return Ok(()) };
        match hosts.iter().find_map(|(name, host)| Some((host, line.strip_prefix(name)?))) {
            Some((host, script)) => {
                host.spawn(Command::new("sh").args(["-c", script]))?.0.wait()?;
            }
            None => print!("{}", lab.router.run(&line)?.output),
        }
    }
}
