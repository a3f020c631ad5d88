//! Lets a browser outside the lab reach a gateway's page, through this machine's loopback.

use std::{
    io,
    net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::Arc,
    thread,
    time::Duration,
};

use anyhow::Result;

use crate::host::Host;

const PAGE_PORT: u16 = 9_470;
const MAX_CONNECTIONS: usize = 64;
const POLL: Duration = Duration::from_millis(20);

/// A port on this machine's loopback that relays to a gateway's page, until it is dropped.
pub struct Window {
    pub address: SocketAddr,
    _alive: Arc<()>,
}

fn relay(mut from: TcpStream, mut to: TcpStream, counted: Arc<()>) {
    thread::spawn(move || {
        let _ = (io::copy(&mut from, &mut to), to.shutdown(Shutdown::Write), counted);
    });
}

impl Window {
    pub fn open(gateway: &Host) -> Result<Self> {
        Self::onto(gateway, Ipv4Addr::LOCALHOST)
    }

    /// Shows the page that `viewer` finds at the address `gateway`.
    pub fn onto(viewer: &Host, gateway: Ipv4Addr) -> Result<Self> {
        let (listener, viewer, alive) =
            (TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?, viewer.try_clone()?, Arc::new(()));
        listener.set_nonblocking(true)?;
        let (address, is_alive, relays) = (listener.local_addr()?, Arc::downgrade(&alive), Arc::new(()));
        thread::spawn(move || {
            let take = || {
                let (browser, _) = listener.accept()?;
                if Arc::strong_count(&relays) < 2 * MAX_CONNECTIONS {
                    let page = viewer.connect((gateway, PAGE_PORT).into())?;
                    relay(browser.try_clone()?, page.try_clone()?, relays.clone());
                    relay(page, browser, relays.clone());
                }
                io::Result::Ok(())
            };
            while is_alive.strong_count() > 0 {
                take().unwrap_or_else(|_| thread::sleep(POLL));
            }
        });
        Ok(Self { address, _alive: alive })
    }
}
