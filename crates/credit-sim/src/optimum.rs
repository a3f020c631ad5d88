//! The spends that maximise all gateways' utility together, with full foresight. The cap
//! is a constraint here.

use anyhow::{Result, bail, ensure};
use clarabel::{
    algebra::CscMatrix,
    solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT},
};
use credit_core::utility::{CURVES, Curve, SCALE};

use crate::workload::Workload;

/// The largest problem that is solved, in gateways times slots. Beyond it the solver takes minutes and
/// gigabytes.
pub const MAX_CELLS: usize = 50_000;

/// Near a spend of zero the utilities are so steep that the usual tolerance is worth whole
/// points. The solver gets as close to this as it can.
const TOLERANCE: f64 = 1e-12;
/// The solver settings to try in turn, the most exact first. Each is a regularisation constant, and the size
/// to which the largest cost is scaled.
const ATTEMPTS: [(f64, f64); 3] = [(1e-11, 1e2), (1e-8, 1e4), (1e-8, 1e2)];

/// A conic program for the solver. Each row says that a constant plus some variables' multiples lies in its
/// cone.
#[derive(Default)]
struct Program {
    costs: Vec<f64>,
    /// The sparse constraint matrix, as the rows, columns and values of its entries.
    matrix: (Vec<usize>, Vec<usize>, Vec<f64>),
    constants: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

type Row<'a> = (f64, &'a [(f64, usize)]);

/// `constant + factor × variable`
#[derive(Clone, Copy)]
struct Term {
    constant: f64,
    factor: f64,
    variable: usize,
}

impl Term {
    fn of(variable: usize) -> Self {
        Self { constant: 0.0, factor: 1.0, variable }
    }

    fn times(self, factor: f64) -> (f64, usize) {
        (factor * self.factor, self.variable)
    }
}

impl Program {
    fn variable(&mut self, cost: f64) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    fn require(&mut self, cone: SupportedConeT<f64>, rows: &[Row<'_>]) {
        for (constant, terms) in rows {
            for (factor, variable) in terms.iter().filter(|(factor, _)| *factor != 0.0) {
                self.matrix.0.push(self.constants.len());
                self.matrix.1.push(*variable);
                self.matrix.2.push(-factor);
            }
            self.constants.push(*constant);
        }
        self.cones.push(cone);
    }

    /// Rewards `weight` times the curve. The variable `spend` counts in `unit` credits.
    fn reward(&mut self, spend: usize, unit: f64, weight: f64, curve: Curve) {
        let size = SCALE * unit + curve.shift;
        let power = self.variable(-weight * curve.weight * size.powf(curve.power));
        let base = Term { constant: curve.shift / size, factor: SCALE * unit / size, variable: spend };
        let one = Term { constant: 1.0, factor: 0.0, variable: spend };
        if curve.power > 0.0 {
            self.require_mean(Term::of(power), [base, one], curve.power);
        } else {
            self.require_mean(one, [Term::of(power), base], 1.0 / (1.0 - curve.power));
        }
    }

    /// `least ≤ a^part × b^(1 − part)`, for a fraction `part`, as a tower of square roots.
    /// One power cone would say the same, but with thousands of them the solver stalls.
    fn require_mean(&mut self, least: Term, [a, b]: [Term; 2], part: f64) {
        let of = |whole: u32| f64::from(whole) * part;
        let whole = (1..100).find(|whole| (of(*whole) - of(*whole).round()).abs() < 1e-9).unwrap_or(100);
        let (count, mut total) = (of(whole).round() as u32, whole.next_power_of_two());
        // `least` to the power of `total` is at most the product of these powers.
        let mut powers = vec![(a, count), (b, whole - count), (least, total - whole)];
        while total > 1 {
            total /= 2;
            let odd: Vec<Term> =
                powers.iter().filter(|(_, count)| count % 2 == 1).map(|(term, _)| *term).collect();
            powers.iter_mut().for_each(|(_, count)| *count /= 2);
            for &[a, b] in odd.as_chunks().0 {
                let root = if total == 1 { least } else { Term::of(self.variable(0.0)) };
                let rows: [Row<'_>; 3] = [
                    (a.constant + b.constant, &[a.times(1.0), b.times(1.0)]),
                    (a.constant - b.constant, &[a.times(1.0), b.times(-1.0)]),
                    (2.0 * root.constant, &[root.times(2.0)]),
                ];
                self.require(SupportedConeT::SecondOrderConeT(3), &rows);
                powers.push((root, 1));
            }
        }
    }

    fn solve(self) -> Result<Vec<f64>> {
        let (size, (rows, columns, values)) = (self.costs.len(), self.matrix);
        let largest = self.costs.iter().fold(1e-30, |most: f64, cost| most.max(cost.abs()));
        let matrix = CscMatrix::new_from_triplets(self.constants.len(), size, rows, columns, values);
        let mut status = SolverStatus::Unsolved;
        for (regularization, scale) in ATTEMPTS {
            let costs: Vec<f64> = self.costs.iter().map(|cost| scale * cost / largest).collect();
            let settings = DefaultSettings {
                verbose: false,
                tol_feas: TOLERANCE,
                tol_gap_abs: TOLERANCE,
                tol_gap_rel: TOLERANCE,
                static_regularization_constant: regularization,
                ..DefaultSettings::default()
            };
            let mut solver = DefaultSolver::new(
                &CscMatrix::zeros((size, size)),
                &costs,
                &matrix,
                &self.constants,
                &self.cones,
                settings,
            )?;
            solver.solve();
            status = solver.solution.status;
            if matches!(status, SolverStatus::Solved | SolverStatus::AlmostSolved) {
                return Ok(solver.solution.x);
            }
        }
        bail!("the solver found no optimum: {status}")
    }
}

/// Returns the optimal spends, indexed by slot and then by gateway.
pub fn spends(workload: &Workload, beta: f64) -> Result<Vec<Vec<f64>>> {
    use SupportedConeT::{NonnegativeConeT, ZeroConeT};
    let (n, unit) = (workload.n, workload.share() / beta);
    ensure!(
        n * workload.slots <= MAX_CELLS,
        "the optimum is found only up to {MAX_CELLS} gateways times slots"
    );
    if n == 1 {
        return Ok(vec![vec![unit]; workload.slots]);
    }
    let (mut program, part) = (Program::default(), 1.0 / (n - 1) as f64);
    let variables = |program: &mut Program| (0..n).map(|_| program.variable(0.0)).collect::<Vec<_>>();
    let (mut budgets, mut all) = (variables(&mut program), Vec::new());
    for budget in &budgets {
        program.require(ZeroConeT(1), &[(-beta, &[(1.0, *budget)])]);
    }
    for slot in 0..workload.slots {
        let (spends, next, mean) = (variables(&mut program), variables(&mut program), program.variable(0.0));
        let sum: Vec<(f64, usize)> =
            spends.iter().map(|spend| (1.0, *spend)).chain([(-(n as f64), mean)]).collect();
        program.require(ZeroConeT(1), &[(0.0, &sum)]);
        if beta > 1.0 {
            program.require(NonnegativeConeT(1), &[(1.0, &[(-1.0, mean)])]);
        }
        for (gateway, ((&spend, &budget), &next)) in spends.iter().zip(&budgets).zip(&next).enumerate() {
            program.require(
                ZeroConeT(1),
                &[(0.0, &[(1.0, budget), (-1.0 - part, spend), (part * n as f64, mean), (-1.0, next)])],
            );
            program.require(
                NonnegativeConeT(2),
                &[(0.0, &[(1.0, spend)]), (0.0, &[(1.0, budget), (-1.0, spend)])],
            );
            if slot > 0 {
                program.require(NonnegativeConeT(1), &[(workload.cap() / unit, &[(-1.0, budget)])]);
            }
            for (weight, curve) in
                workload.utility(gateway, slot).0.into_iter().zip(CURVES).filter(|(weight, _)| *weight > 0.0)
            {
                program.reward(spend, unit, weight, curve);
            }
        }
        budgets = next;
        all.push(spends);
    }
    let solution = program.solve()?;
    Ok(all
        .iter()
        .map(|spends| spends.iter().map(|spend| (solution[*spend] * unit).max(0.0)).collect())
        .collect())
}
