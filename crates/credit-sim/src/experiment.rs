//! One pass through a scenario. Each gateway is told only what a real one could know, but for its own needs if the
//! scenario gives it foresight.

use anyhow::{Result, ensure};
use credit_core::{
    Credits,
    market::{Allocation, Participant, clear},
    policy::{Bidder, Cooperative, Equal, Market, Paper, Policy, Selfish, Situation, WINDOW},
    settlement::{Account, Rule, Terms},
    utility::Utility,
};

use crate::{
    deviation::{Deviation, Player},
    forecaster::Forecaster,
    link, optimum,
    run::Run,
    scenario::Scenario,
    workload::Workload,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    Default,
    Paper,
    Equal,
    Selfish,
    Optimum,
}

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub strategy: Strategy,
    pub rule: Rule,
    /// The ratio of the credits in circulation to what one slot can grant.
    pub beta: f64,
    /// How many gateways, counted from the last, post nothing.
    pub silent: usize,
    /// A gateway that plans for itself alone, whatever the others do.
    pub defector: Option<usize>,
}

/// A setup, with what the paper leaves out.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    pub setup: Setup,
    pub allocation: Allocation,
    /// Whether homes also get what others leave, as from the enforcer.
    pub lends: bool,
    /// What the setup's defector does in place of the selfish policy, under proportional allocation.
    pub deviation: Option<Deviation>,
}

/// A policy that plays back the spends that the solver found.
struct Script(std::vec::IntoIter<f64>);

impl Policy for Script {
    fn plan(&mut self, _: &Situation<'_>) -> Vec<f64> {
        let rest = self.0.as_slice().iter().copied().take(WINDOW).collect();
        self.0.next();
        rest
    }
}

impl Setup {
    /// A setup as in the paper: the plain rule, a beta of 1, and every gateway taking part.
    pub fn new(strategy: Strategy) -> Self {
        Self { strategy, rule: Rule::Plain, beta: 1.0, silent: 0, defector: None }
    }

    /// Simulates the whole workload at the fixed price, with nothing lent. `progress` is told how many slots are done.
    pub fn run(&self, workload: &Workload, progress: &dyn Fn(usize)) -> Result<Run> {
        let experiment = Experiment { lends: false, ..Experiment::new(*self, Allocation::Fixed) };
        experiment.run(&workload.clone().into(), progress)
    }
}

impl Experiment {
    /// An experiment in which spare capacity is lent.
    pub fn new(setup: Setup, allocation: Allocation) -> Self {
        Self { setup, allocation, lends: true, deviation: None }
    }

    /// The link's capacity, in Mbit/s.
    pub fn capacity(&self, scenario: &Scenario) -> f64 {
        scenario.workload.credits / self.setup.beta
    }

    /// Returns a player for each gateway that is not silent.
    fn players(&self, scenario: &Scenario) -> Result<Vec<Player>> {
        let (Setup { strategy, beta, silent, defector, .. }, n) = (self.setup, scenario.workload.n);
        let is_fixed = self.allocation == Allocation::Fixed;
        ensure!((1.0..=100.0).contains(&beta), "beta must be from 1 to 100");
        ensure!(silent < n, "of {n} gateways, at most {} can be silent", n - 1);
        let active = n - silent;
        ensure!(
            defector.is_none_or(|defector| defector < active),
            "the defector must be a gateway from 0 to {}",
            active - 1
        );
        let mut best = Vec::new();
        if strategy == Strategy::Optimum {
            ensure!(silent == 0 && defector.is_none(), "the optimum has no silent gateway and no defector");
            ensure!(
                is_fixed,
                "the optimum is for the fixed price; any other policy is compared with the planner"
            );
            best = optimum::spends(&scenario.workload, beta)?;
        }
        let player = |gateway: usize| {
            let is_defector = defector == Some(gateway);
            if let Some(deviation) = self.deviation.filter(|_| is_defector) {
                return deviation.player(scenario.plan);
            }
            Player::new(match if is_defector { Strategy::Selfish } else { strategy } {
                Strategy::Default | Strategy::Selfish if !is_fixed => Box::new(Bidder::new(scenario.plan)),
                Strategy::Default => Box::new(Cooperative::default()),
                Strategy::Paper => Box::new(Paper::default()),
                Strategy::Equal => Box::new(Equal),
                Strategy::Selfish => Box::new(Selfish),
                Strategy::Optimum => Box::new(Script(
                    best.iter().map(|spends| spends[gateway]).collect::<Vec<_>>().into_iter(),
                )),
            })
        };
        Ok((0..active).map(player).collect())
    }

    /// Simulates the whole scenario. `progress` is told how many slots are done.
    pub fn run(&self, scenario: &Scenario, progress: &dyn Fn(usize)) -> Result<Run> {
        let (workload, Setup { beta, rule, .. }) = (&scenario.workload, self.setup);
        workload.check()?;
        let (mut players, mut run) = (self.players(scenario)?, Run::default());
        let (share, cap) = (Credits::nearest(workload.share()), Credits::nearest(workload.cap()));
        let terms =
            Terms { share, cap, for_sale: Credits::nearest(share.as_f64() * workload.n as f64 / beta), rule };
        let mut market = Market {
            gateways: workload.n as u32,
            share: share.as_f64(),
            cap: cap.as_f64(),
            beta,
            slots_per_day: workload.slots_per_day,
        };
        let plan = scenario.plan.is_finite().then(|| Credits::nearest(scenario.plan));
        let first = Participant { account: Account { budget: share, idle_slots: 0 }, bid: None, plan };
        let mut gateways = vec![first; workload.n];
        let forecaster = Forecaster::new(workload.slots_per_day.min(workload.slots));
        let mut forecasters = vec![forecaster; if scenario.has_foresight { 0 } else { players.len() }];
        for slot in 0..workload.slots {
            for (home, (player, gateway)) in players.iter_mut().zip(&mut gateways).enumerate() {
                let need = |coming: usize| match forecasters.get(home) {
                    Some(forecaster) => forecaster.expect(coming - slot),
                    None => {
                        let days = (coming + 1)
                            .saturating_sub(slot + player.foresight)
                            .div_ceil(market.slots_per_day);
                        workload.utility(home, coming.saturating_sub(days * market.slots_per_day))
                    }
                };
                let needs: Vec<Utility> = (slot..workload.slots).take(player.horizon).map(need).collect();
                let situation = Situation {
                    market,
                    budget: gateway.account.budget.as_f64(),
                    slot_of_day: slot % market.slots_per_day,
                    needs: &needs,
                };
                gateway.bid = player.bid(&situation).map(Credits::nearest);
            }
            let clearing = clear(&terms, self.allocation, &gateways, slot as u64);
            if self.allocation == Allocation::Proportional {
                market.gateways = clearing.bidders;
            }
            run.budgets.push(gateways.iter().map(|gateway| gateway.account.budget.as_f64()).collect());
            let mut grants = Vec::with_capacity(workload.n);
            for (home, (gateway, outcome)) in
                gateways.iter_mut().zip(clearing.settlement.outcomes).enumerate()
            {
                gateway.account = outcome.account;
                grants.push(gateway.bid.map(|_| outcome.granted.as_f64()));
                if gateway.bid.is_some() {
                    players[home].policy.observe(outcome.inflow.as_f64());
                }
            }
            for (home, forecaster) in forecasters.iter_mut().enumerate() {
                forecaster.observe(workload.utility(home, slot));
            }
            run.add_slot(scenario, self.rates(scenario, slot, &grants));
            progress(slot + 1);
        }
        Ok(run)
    }

    fn rates(&self, scenario: &Scenario, slot: usize, grants: &[Option<f64>]) -> Vec<f64> {
        if !self.lends {
            return grants.iter().map(|grant| grant.unwrap_or_default()).collect();
        }
        let wanted: Vec<f64> = (0..grants.len()).map(|home| scenario.wanted(home, slot)).collect();
        link::enforced(self.capacity(scenario), grants, &wanted)
    }
}
