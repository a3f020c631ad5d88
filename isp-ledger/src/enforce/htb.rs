//! The HTB as a target: joins the homes file with the addresses that came at run time.

use std::{
    collections::{BTreeSet, HashSet},
    future::pending,
    time::Duration,
};

use anyhow::Result;
use tokio::time::{Instant, sleep_until};

use super::{addresses::Service, follower::Standings, layout::Row, tree::Tree};
use crate::import::homes::Home;

/// After the tree has been changed, new addresses wait this long, or as long as the change took. So a burst
/// of logins is applied in a few passes, which take at most half of the time.
const LEAST_PAUSE: Duration = Duration::from_millis(200);

pub struct Htb {
    tree: Tree,
    homes: Vec<Home>,
    addresses: Option<Service>,
    pause_until: Instant,
}

impl Htb {
    pub fn new(tree: Tree, homes: Vec<Home>, addresses: Option<Service>) -> Self {
        Self { tree, homes, addresses, pause_until: Instant::now() }
    }

    pub fn segments(&self) -> BTreeSet<String> {
        self.homes.iter().map(|home| home.segment.clone()).collect()
    }

    pub fn set_homes(&mut self, homes: Vec<Home>) {
        self.addresses.iter().for_each(|addresses| addresses.set_homes(&homes));
        self.homes = homes;
    }

    pub async fn addresses_changed(&self) {
        let Some(addresses) = &self.addresses else { return pending().await };
        sleep_until(self.pause_until).await;
        addresses.changed().await;
    }

    /// Returns the gateways that have no row.
    pub async fn apply(&mut self, standings: &Standings) -> Result<BTreeSet<String>> {
        let start = Instant::now();
        let mut leased = self.addresses.as_ref().map(Service::by_row).unwrap_or_default().into_iter();
        let rows: Vec<Row<'_>> =
            self.homes.iter().map(|home| Row { home, leased: leased.next().unwrap_or_default() }).collect();
        let outcome = self.tree.apply(&rows, standings).await;
        self.pause_until = Instant::now() + start.elapsed().max(LEAST_PAUSE);
        outcome?;
        let listed: HashSet<_> = self.homes.iter().map(|home| (&home.segment, &home.name)).collect();
        let gateways = standings
            .iter()
            .flat_map(|(segment, standing)| standing.shares.grants.keys().map(move |name| (segment, name)));
        Ok(gateways.filter(|gateway| !listed.contains(gateway)).map(|(_, name)| name.clone()).collect())
    }
}
