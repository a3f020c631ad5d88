//! What a gateway's owner could try in place of the shipped policy for proportional allocation.

use credit_core::{
    policy::{Bidder, Cooperative, Policy, Situation, WINDOW},
    utility::Utility,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Deviation {
    /// Multiplies each bid by this.
    Scale(f64),
    /// Counts each slot of its window this part more than the one before.
    Patience(f64),
    /// Sets [`Bidder::recent`].
    Recent(usize),
    /// Sets [`Bidder::doubt`]. A large one forecasts the same price for every slot.
    Doubt(f64),
    /// Plans this many slots ahead. Beyond the window that it knows, it expects the same needs as a day before.
    /// It also sees the workload's end sooner than the others.
    Horizon(usize),
    /// Knows its needs this many slots ahead, and plans for them. That is more knowledge, and not another policy.
    Foresight(usize),
    /// Posts nothing while it holds less than this part of a share, and so takes an equal share for free.
    SilentBelow(f64),
    /// Bids as it would at the fixed price, as a gateway does that knows no other rule.
    FixedPrice,
}

/// A policy, with how far it looks and when it stays silent.
pub struct Player {
    pub policy: Box<dyn Policy>,
    pub horizon: usize,
    /// For how many slots it knows its needs, where the scenario gives foresight.
    pub foresight: usize,
    scale: f64,
    patience: f64,
    silent_below: f64,
}

impl Player {
    pub fn new(policy: Box<dyn Policy>) -> Self {
        Self { policy, horizon: WINDOW, foresight: WINDOW, scale: 1.0, patience: 0.0, silent_below: 0.0 }
    }

    pub fn bid(&mut self, situation: &Situation<'_>) -> Option<f64> {
        let is_bidding = situation.budget >= self.silent_below * situation.market.share;
        let weighed = |(slot, need): (i32, &Utility)| Utility::new((1.0 + self.patience).powi(slot), need.0);
        let needs: Vec<Utility> = (0..).zip(situation.needs).map(weighed).collect();
        is_bidding.then(|| self.scale * self.policy.first_spend(&Situation { needs: &needs, ..*situation }))
    }
}

impl Deviation {
    /// The deviations that the tests and the benchmark try. None knows more than the shipped policy of its own needs.
    pub const TRIED: [Self; 18] = [
        Self::Scale(0.9),
        Self::Scale(1.1),
        Self::Scale(1.2),
        Self::Scale(1e9),
        Self::Patience(-0.02),
        Self::Patience(0.03),
        Self::Recent(4),
        Self::Recent(48),
        Self::Doubt(0.1),
        Self::Doubt(3.0),
        Self::Doubt(1e9),
        Self::Horizon(6),
        Self::Horizon(18),
        Self::Horizon(24),
        Self::SilentBelow(0.2),
        Self::SilentBelow(0.5),
        Self::SilentBelow(1e9),
        Self::FixedPrice,
    ];

    pub(crate) fn player(self, plan_rate: f64) -> Player {
        let (mut bidder, mut player) =
            (Bidder::new(plan_rate), Player::new(Box::new(Cooperative::default())));
        match self {
            Self::Scale(scale) => player.scale = scale,
            Self::Patience(patience) => player.patience = patience,
            Self::Recent(slots) => bidder.recent = slots,
            Self::Doubt(doubt) => bidder.doubt = doubt,
            Self::Horizon(slots) => player.horizon = slots,
            Self::Foresight(slots) => (player.horizon, player.foresight) = (slots, slots),
            Self::SilentBelow(part) => player.silent_below = part,
            Self::FixedPrice => return player,
        }
        Player { policy: Box::new(bidder), ..player }
    }
}
