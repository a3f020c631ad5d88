//! Hands the open connections to the next daemon in a restart in place, and takes them over there.

use std::{os::fd::RawFd, rc::Rc, time::Duration};

use anyhow::{Context, Result};
use gateway_common::maps::Direction;
use tokio::{net::TcpStream, time::sleep};
use tracing::warn;

use super::{connection::Connection, table::Table};
use crate::restart::handover::{Bytes, Descriptor, OpenConnection, Stream};

/// The time between checks of whether the handshakes have ended. It is short against a round trip to a server.
const HANDSHAKE_POLL: Duration = Duration::from_millis(5);

/// Sends new connections around the proxy, and waits until those that are opening have opened or failed. Their own
/// timeouts bound that wait.
pub async fn finish_handshakes(table: &Table) {
    table.set_changing_hands(true);
    while !table.handshakes.borrow().is_empty() {
        sleep(HANDSHAKE_POLL).await;
    }
}

/// Describes the open connections. That holds only until the thread next runs a task.
pub fn hand_over(table: &Table) -> Vec<OpenConnection> {
    table.end_lease();
    let describe = |connection: &Rc<Connection>| {
        let ([client, server], tally) = (connection.sockets.get()?, connection.tally.borrow());
        let stream = |direction: Direction, sink: RawFd, wire_bytes| {
            let (mut progress, pipe) =
                (connection.progress[direction].get(), table.shared.pipes.waiting_for(sink));
            progress.moved += pipe.map_or(0, |pipe| u64::from(pipe.uncounted));
            Stream { progress, pipe: pipe.map(|pipe| Descriptor(pipe.out)), wire_bytes }
        };
        Some(OpenConnection {
            key: Bytes(connection.key),
            steering: Bytes(connection.steering),
            mark: Bytes(connection.app_mark.get()),
            client: Descriptor(client),
            server: Descriptor(server),
            up: stream(Direction::Up, server, tally.up),
            down: stream(Direction::Down, client, tally.down),
        })
    };
    table.connections.borrow().values().filter_map(describe).collect()
}

/// Goes on relaying the connections of the daemon before this one. One that cannot be taken is reset.
pub fn take_over(table: &Rc<Table>, connections: Vec<OpenConnection>) {
    let failures: Vec<_> = connections.into_iter().filter_map(|open| take_one(table, open).err()).collect();
    if let Some(first) = failures.first() {
        warn!("{} connections were lost in the restart: {first:#}", failures.len());
    }
}

fn take_one(table: &Rc<Table>, open: OpenConnection) -> Result<()> {
    let OpenConnection { key: Bytes(key), steering: Bytes(steering), mark, client, server, up, down } = open;
    let [client, server] = [client, server].map(|socket| TcpStream::from_std(socket.claim()?.into()));
    let [up_pipe, down_pipe] = [up.pipe, down.pipe].map(|pipe| pipe.map(Descriptor::claim).transpose());
    let (sockets, pipes) = ((client?, server?), [up_pipe?, down_pipe?]);
    table.steering.borrow_mut().set(&key, &steering).then_some(()).context("the steering map is full")?;

    let connection = Connection::new(&table.shared, key, steering, mark.0);
    connection.is_opening.set(false);
    connection.progress.up.set(up.progress);
    connection.progress.down.set(down.progress);
    let mut tally = connection.tally.take();
    (tally.up, tally.down) = (up.wire_bytes, down.wire_bytes);
    connection.tally.replace(tally);
    table.resume(connection, sockets, pipes);
    Ok(())
}
