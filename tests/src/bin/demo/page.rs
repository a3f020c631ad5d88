//! Offers the daemon's web page to whoever watches the demo.

use std::{
    io::{IsTerminal, stdin},
    sync::mpsc,
    thread,
    time::Duration,
};

use anyhow::Result;
use lab::{Host, Ownband, Window};

/// How long the page stays after the demo. The lab's traffic ends by itself soon after that.
const LINGER: Duration = Duration::from_secs(120);

pub fn show_page(gateway: &Host, daemon: &Ownband<'_>) -> Result<Window> {
    Ok(announce(Window::open(gateway)?, &daemon.password()?))
}

pub fn announce(window: Window, password: &str) -> Window {
    println!("Its web page is at http://{}/, and the password is {password}\n", window.address);
    window
}

/// On a terminal, gives time to try the page.
pub fn linger(window: &Window) {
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
