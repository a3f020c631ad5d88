//! The common interface of the two shapers that hold traffic to its limits: the proxy, and the kernel path's
//! queues.

use std::sync::Arc;

use anyhow::Result;
use gateway_common::{
    maps::{ClassKey, Direction},
    mark::Category,
};
use ownband_units::Rate;

use crate::{config::Framing, gates::Gates, policy::Policy, scheduler::Terms, usage::ClassBytes};

/// All that a shaper is told: the limits, and how to divide them. It is a snapshot that the controller has
/// made, so a shaper can look classes up in it on its own thread, but cannot change it.
#[derive(Clone, Debug)]
pub struct Shares {
    pub(crate) policy: Arc<Policy>,
    pub download: Rate,
    /// `None` if uploads are not queued.
    pub upload: Option<Rate>,
    pub link: Link,
}

/// What the queues are built for. Unlike the limits, it seldom changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The lowest that each limit can become while this holds.
    pub least_download: Rate,
    pub least_upload: Option<Rate>,
    pub overhead: Framing,
    /// Whether all traffic passes as it comes. The limits are then out of reach, and no cap holds.
    pub is_watching: bool,
}

impl Shares {
    /// The class's weight, and the caps on its download.
    pub fn terms(&self, class: ClassKey) -> Terms {
        self.terms_for(class, Direction::Down)
    }

    /// The class that this one is scheduled as. See [`Policy::pool`].
    pub fn pool(&self, class: ClassKey, direction: Direction) -> ClassKey {
        self.policy.pool(class, direction)
    }

    /// What the kernel programs must drop and mark.
    pub fn gates(&self) -> Gates {
        Gates::new(&self.policy, self.link.is_watching)
    }

    pub fn terms_for(&self, class: ClassKey, direction: Direction) -> Terms {
        let terms = self.policy.terms_for(class, direction);
        if self.link.is_watching { Terms { caps: Vec::new(), ..terms } } else { terms }
    }

    /// The category under which the class's bytes are counted.
    pub fn category(&self, class: ClassKey) -> Category {
        self.policy.class_category(class)
    }

    /// Whether the two differ in nothing but the limits.
    pub(crate) fn divides_like(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.policy, &other.policy) && self.link == other.link
    }
}

/// Takes shares, and reports demand. Two shapers keep to one download limit together, by [`balance`].
///
/// The methods are async because a shaper may be on another thread, or behind netlink.
#[expect(async_fn_in_trait, reason = "the callers are on one thread, so no future need be `Send`")]
pub trait Shaper {
    /// What this shaper reports of its own traffic.
    type Demand: Default;
    /// What the other shaper reports.
    type OtherDemand: Default;

    async fn set_shares(&mut self, shares: &Shares);

    /// Changes the download limit alone. Autorate does so up to ten times a second, so this must neither drop
    /// a queued packet nor forgive a class what it has overdrawn.
    async fn move_limit(&mut self, download: Rate);

    /// Returns what this shaper's classes have sent or asked for since the last call, or `None` if that is too
    /// little to concern the other shaper.
    async fn demand(&mut self) -> Result<Option<Self::Demand>>;

    /// Leaves the other shaper its part of the limit and of the caps.
    async fn make_room(&mut self, other: Self::OtherDemand);

    /// What each class has carried since the last call.
    async fn take_bytes(&mut self) -> Result<ClassBytes>;
}

/// Tells each shaper the other's demand. The second is not disturbed while the first is next to idle.
pub async fn balance<A, B>(first: &mut A, second: Option<&mut B>) -> Result<()>
where
    A: Shaper,
    B: Shaper<Demand = A::OtherDemand, OtherDemand = A::Demand>,
{
    let mut of_second = None;
    if let Some((of_first, second)) = first.demand().await?.zip(second) {
        second.make_room(of_first).await;
        of_second = second.demand().await?;
    }
    first.make_room(of_second.unwrap_or_default()).await;
    Ok(())
}
