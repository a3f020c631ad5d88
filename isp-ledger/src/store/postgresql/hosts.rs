//! Picks a server from the list of hosts.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, bail};
use tracing::{info, warn};

use super::{
    session::{Role, Session},
    settings::{Settings, Target},
    socket, tls,
};

pub struct Hosts {
    settings: Settings,
    /// The host that last gave a connection. The search starts there, so that a dead host ahead of it costs
    /// its timeout once and not for each connection.
    current: AtomicUsize,
}

impl Hosts {
    pub fn new(settings: Settings) -> Self {
        if tls::is_unverified(&settings) && !settings.hosts.iter().all(|host| host.is_socket()) {
            warn!(
                "`sslmode=require` takes any certificate from PostgreSQL; to check it, use `sslmode=verify-full` \
                 with `sslrootcert=system` or a file"
            );
        }
        Self { settings, current: AtomicUsize::new(0) }
    }

    pub fn connect(&self) -> Result<Session> {
        let Self { settings, current } = self;
        let mut order: Vec<_> = settings.hosts.iter().enumerate().collect();
        order.rotate_left(current.load(Ordering::Relaxed));
        self.shuffle(&mut order);
        let (mut faults, mut second_best) = (Vec::new(), None);
        for (index, host) in order {
            let mut addresses = socket::addresses(host).unwrap_or_else(|error| {
                faults.push(format!("{host}: {error:#}"));
                Vec::new()
            });
            self.shuffle(&mut addresses);
            for address in addresses {
                match Session::open(settings, host, &address) {
                    Err(error) => faults.push(format!("{host}: {error:#}")),
                    Ok(session) if suits(session.role, settings.target) => {
                        if current.swap(index, Ordering::Relaxed) != index && !settings.shuffles_hosts {
                            info!("using PostgreSQL at {host}");
                        }
                        return Ok(session);
                    }
                    Ok(session)
                        if matches!(settings.target, Target::PreferWritable | Target::PreferStandby) =>
                    {
                        second_best.get_or_insert(session);
                    }
                    Ok(session) => faults.push(format!("{host}: {}", session.role.describe())),
                }
            }
        }
        match second_best {
            Some(session) => Ok(session),
            None => bail!("{}", faults.join("; ")),
        }
    }

    fn shuffle<T>(&self, items: &mut [T]) {
        if self.settings.shuffles_hosts {
            fastrand::shuffle(items);
        }
    }
}

fn suits(role: Role, target: Target) -> bool {
    match target {
        Target::Writable | Target::PreferWritable => role == Role::Writable,
        Target::ReadOnly => role != Role::Writable,
        Target::Standby | Target::PreferStandby => role == Role::Standby,
    }
}
