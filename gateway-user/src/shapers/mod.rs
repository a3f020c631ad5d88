//! Runs the two shapers side by side: the kernel path always, and the proxy where it is wanted and can run.

mod kernel_path;
mod proxy_host;

use std::time::Duration;

use anyhow::Result;
use gateway_common::maps::{ClassKey, Direction, PerDirection};
use gateway_core::{
    config::Rate,
    shaper::{Shaper, Shares, balance},
};
pub use kernel_path::KernelPath;
pub use proxy_host::ProxyHost;

use crate::{clock, proxy::Snapshot};

pub struct Shapers {
    pub kernel_path: KernelPath,
    pub proxy: ProxyHost,
    /// The classes' bits a second before the last count of their bytes, and when that was. The proxy meters its own
    /// downloads, so those are left out.
    counted: (PerDirection<Vec<(ClassKey, u64)>>, Duration),
}

impl Shapers {
    pub fn new(kernel_path: KernelPath, proxy: ProxyHost) -> Self {
        Self { kernel_path, proxy, counted: (PerDirection::default(), clock::now()) }
    }

    pub async fn set_shares(&mut self, shares: &Shares) -> Result<()> {
        self.kernel_path.set_shares(shares).await;
        if let Some(proxy) = &mut self.proxy.thread {
            proxy.set_shares(shares).await;
        }
        self.allocate().await.map(drop)
    }

    pub async fn move_limit(&mut self, download: Rate) -> Result<()> {
        if let Some(proxy) = &mut self.proxy.thread {
            proxy.move_limit(download).await;
        }
        self.kernel_path.move_limit(download).await;
        self.allocate().await.map(drop)
    }

    pub async fn move_upload(&mut self, upload: Rate) -> Result<()> {
        self.kernel_path.move_upload(upload).await;
        self.allocate().await.map(drop)
    }

    /// Gives queues to the classes that have asked for one, and divides the limits anew over both paths.
    /// Returns whether no class is left waiting for a queue.
    pub async fn allocate(&mut self) -> Result<bool> {
        let round = self.kernel_path.begin_round();
        if round.is_reading_due {
            balance(&mut self.kernel_path, self.proxy.thread.as_mut()).await?;
        }
        self.kernel_path.end_round(round, self.proxy.thread.is_some()).await
    }

    /// What each class has carried since the last call. A class on both paths comes twice.
    pub async fn take_bytes(&mut self) -> Result<Vec<(ClassKey, PerDirection<u64>)>> {
        let mut bytes: Vec<_> = self.kernel_path.take_bytes().await?.0.into_iter().collect();
        let unproxied = bytes.len();
        if let Some(proxy) = &mut self.proxy.thread {
            bytes.extend(proxy.take_bytes().await?.0);
        }
        let millis = (clock::now() - self.counted.1).as_millis().max(1) as u64;
        let rates = |bytes: &[(ClassKey, PerDirection<u64>)], way: Direction| {
            let busy = bytes.iter().filter(|(_, bytes)| bytes[way] > 0);
            busy.map(|(class, bytes)| (*class, bytes[way] * 8_000 / millis)).collect()
        };
        let rates = PerDirection {
            down: rates(&bytes[..unproxied], Direction::Down),
            up: rates(&bytes, Direction::Up),
        };
        self.counted = (rates, clock::now());
        Ok(bytes)
    }

    /// The proxy's state, with the kernel path's traffic added to the proxy's.
    pub async fn snapshot(&mut self) -> Result<Snapshot> {
        let mut snapshot = match &self.proxy.thread {
            Some(proxy) => proxy.snapshot().await?,
            None => Snapshot::default(),
        };
        self.kernel_path.add_traffic(&mut snapshot.traffic, &self.counted.0);
        Ok(snapshot)
    }
}
