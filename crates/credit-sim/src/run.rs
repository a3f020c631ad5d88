//! One pass through a workload. Each gateway is told only what a real one could know.

use anyhow::{Result, ensure};
use credit_core::{
    Credits,
    policy::{Cooperative, Equal, Market, Paper, Policy, Selfish, Situation, WINDOW},
    settlement::{Account, Rule, Terms, settle},
    utility::Utility,
};

use crate::{optimum, workload::Workload};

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

/// The results of a simulation. Each table is indexed by slot and then by gateway.
#[derive(Clone, Debug, Default)]
pub struct Run {
    pub grants: Vec<Vec<f64>>,
    pub utilities: Vec<Vec<f64>>,
    /// The budgets before each slot's settlement.
    pub budgets: Vec<Vec<f64>>,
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

    fn policies(&self, workload: &Workload) -> Result<Vec<Box<dyn Policy>>> {
        let n = workload.n;
        ensure!((1.0..=100.0).contains(&self.beta), "beta must be from 1 to 100");
        ensure!(self.silent < n, "of {n} gateways, at most {} can be silent", n - 1);
        let active = n - self.silent;
        ensure!(
            self.defector.is_none_or(|defector| defector < active),
            "the defector must be a gateway from 0 to {}",
            active - 1
        );
        let mut best = Vec::new();
        if self.strategy == Strategy::Optimum {
            ensure!(
                self.silent == 0 && self.defector.is_none(),
                "the optimum has no silent gateway and no defector"
            );
            best = optimum::spends(workload, self.beta)?;
        }
        let policy = |gateway: usize| -> Box<dyn Policy> {
            match if self.defector == Some(gateway) { Strategy::Selfish } else { self.strategy } {
                Strategy::Default => Box::new(Cooperative::default()),
                Strategy::Paper => Box::new(Paper::default()),
                Strategy::Equal => Box::new(Equal),
                Strategy::Selfish => Box::new(Selfish),
                Strategy::Optimum => Box::new(Script(
                    best.iter().map(|spends| spends[gateway]).collect::<Vec<_>>().into_iter(),
                )),
            }
        };
        Ok((0..active).map(policy).collect())
    }

    /// Simulates the whole workload. `progress` is told how many slots are done.
    pub fn run(&self, workload: &Workload, progress: &dyn Fn(usize)) -> Result<Run> {
        workload.check()?;
        let (mut policies, mut run) = (self.policies(workload)?, Run::default());
        let (share, cap) = (Credits::nearest(workload.share()), Credits::nearest(workload.cap()));
        let terms = Terms {
            share,
            cap,
            for_sale: Credits::nearest(share.as_f64() * workload.n as f64 / self.beta),
            rule: self.rule,
        };
        let market = Market {
            gateways: workload.n as u32,
            share: share.as_f64(),
            cap: cap.as_f64(),
            beta: self.beta,
            slots_per_day: workload.slots_per_day,
        };
        let mut accounts = vec![(Account { budget: share, idle_slots: 0 }, None); workload.n];
        for slot in 0..workload.slots {
            for (gateway, (policy, (account, spend))) in policies.iter_mut().zip(&mut accounts).enumerate() {
                let needs: Vec<Utility> =
                    (slot..workload.slots).take(WINDOW).map(|slot| workload.utility(gateway, slot)).collect();
                let situation = Situation {
                    market,
                    budget: account.budget.as_f64(),
                    slot_of_day: slot % market.slots_per_day,
                    needs: &needs,
                };
                *spend = Some(Credits::nearest(policy.plan(&situation)[0]));
            }
            let outcomes = settle(&terms, &accounts, slot as u64).outcomes;
            policies
                .iter_mut()
                .zip(&outcomes)
                .for_each(|(policy, outcome)| policy.observe(outcome.inflow.as_f64()));
            let grants: Vec<f64> = outcomes.iter().map(|outcome| outcome.granted.as_f64()).collect();
            run.utilities.push(
                grants
                    .iter()
                    .enumerate()
                    .map(|(gateway, grant)| workload.utility(gateway, slot).value(*grant))
                    .collect(),
            );
            run.budgets.push(accounts.iter().map(|(account, _)| account.budget.as_f64()).collect());
            run.grants.push(grants);
            accounts = outcomes.iter().map(|outcome| (outcome.account, None)).collect();
            progress(slot + 1);
        }
        Ok(run)
    }
}

impl Run {
    pub fn utility(&self) -> f64 {
        self.utilities.iter().flatten().sum()
    }

    pub fn utility_by_gateway(&self) -> Vec<f64> {
        totals(&self.utilities).last().unwrap_or_default()
    }

    /// After each slot, what each gateway has been granted so far.
    pub fn cumulative_grants(&self) -> impl Iterator<Item = Vec<f64>> {
        totals(&self.grants)
    }
}

fn totals(table: &[Vec<f64>]) -> impl Iterator<Item = Vec<f64>> {
    table.iter().scan(Vec::new(), |totals: &mut Vec<f64>, row| {
        totals.resize(row.len(), 0.0);
        totals.iter_mut().zip(row).for_each(|(total, cell)| *total += cell);
        Some(totals.clone())
    })
}

/// Jain's index: 1 if all are equal, 1/n if one has everything.
pub fn jain(values: &[f64]) -> f64 {
    let squares: f64 = values.iter().map(|value| value * value).sum();
    if squares == 0.0 { 1.0 } else { values.iter().sum::<f64>().powi(2) / squares / values.len() as f64 }
}
