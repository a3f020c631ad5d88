//! The life of a connection once both handshakes are done: it is relayed and watched until it ends.

use std::os::fd::{AsRawFd, OwnedFd};

use gateway_common::maps::PerDirection;
use tokio::net::TcpStream;

use super::{
    connection::Connection,
    flow_control,
    pacer::Opening,
    relay::{Direction, relay},
    shared::Shared,
};

pub enum Start {
    Opening(Opening),
    /// The connection is from before a restart in place. The pipes hold what its upload and its download had read
    /// and not yet written.
    Resumed([Option<OwnedFd>; 2]),
}

pub async fn carry(
    shared: &Shared,
    connection: &Connection,
    client: &TcpStream,
    server: &TcpStream,
    start: Start,
) {
    let (opening, [up_pipe, down_pipe]) = match start {
        Start::Opening(opening) => (Some(opening), [None, None]),
        Start::Resumed(pipes) => (None, pipes),
    };
    let Ok((up, down)) = &mut flow_control::for_both_directions(shared, connection, client, server, opening)
    else {
        return;
    };
    connection.sockets.set(Some([client, server].map(AsRawFd::as_raw_fd)));
    let (pipes, progress) = (&shared.pipes, &connection.progress);
    let directions = PerDirection {
        up: Direction::new(client, server, pipes, &progress.up, up_pipe),
        down: Direction::new(server, client, pipes, &progress.down, down_pipe),
    };
    let device = (connection.key.client.into(), connection.steering.client_mac);
    tokio::select! {
        biased;
        is_complete = relay(&directions, up, down) => if is_complete {
            connection.liveness.release_all(shared);
        },
        () = connection.liveness.watch(shared, device, [client, server]) => {}
    }
}
