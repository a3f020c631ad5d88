//! What a rate is worth to a home: the paper's four utilities, and mixes of them.

/// The number of kinds of app. Arrays hold them in the order streaming, social, download, web.
pub const APPS: usize = 4;
/// The utilities are functions of this many times the credits.
pub const SCALE: f64 = 25.0;

/// One kind of app's utility for `x` credits: `weight × ((SCALE x + shift)^power − shift)`.
#[derive(Clone, Copy, Debug)]
pub struct Curve {
    pub weight: f64,
    pub shift: f64,
    pub power: f64,
}

pub const CURVES: [Curve; APPS] = [
    Curve { weight: 2.0 / 0.3, shift: 0.0, power: 0.3 },
    Curve { weight: 1.0 / 0.5, shift: 0.0, power: 0.5 },
    Curve { weight: 1.0 / 0.8, shift: 1.0, power: 0.8 },
    Curve { weight: -7.5, shift: 1.0, power: -2.0 },
];

impl Curve {
    /// The credits at which the curve's slope equals `price`, or zero if it is nowhere that steep.
    fn demand(self, price: f64) -> f64 {
        let base = (price / (self.weight * self.power * SCALE)).powf(1.0 / (self.power - 1.0));
        ((base - self.shift) / SCALE).max(0.0)
    }
}

/// A utility, with its first and second derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub value: f64,
    pub marginal: f64,
    pub curvature: f64,
}

/// One slot's utility: the paper's `γ p`, a weight of zero or more for each kind of app.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Utility(pub [f64; APPS]);

impl Utility {
    pub fn new(gamma: f64, mix: [f64; APPS]) -> Self {
        Self(mix.map(|part| gamma * part))
    }

    pub fn of_app(app: usize, weight: f64) -> Self {
        Self(std::array::from_fn(|other| if other == app { weight } else { 0.0 }))
    }

    pub fn gamma(&self) -> f64 {
        self.0.iter().sum()
    }

    fn curves(&self) -> impl Iterator<Item = Curve> {
        let used = self.0.into_iter().zip(CURVES).filter(|(weight, _)| *weight > 0.0);
        used.map(|(weight, curve)| Curve { weight: weight * curve.weight, ..curve })
    }

    pub fn value(&self, credits: f64) -> f64 {
        self.curves()
            .map(|curve| curve.weight * ((SCALE * credits + curve.shift).powf(curve.power) - curve.shift))
            .sum()
    }

    /// Evaluates the utility and its derivatives. `credits` must be above zero, since two of the curves are
    /// infinitely steep there.
    pub fn at(&self, credits: f64) -> Point {
        let mut point = Point::default();
        for Curve { weight, shift, power } in self.curves() {
            let base = SCALE * credits + shift;
            let term = weight * base.powf(power);
            let slope = term * power * SCALE / base;
            point.value += term - weight * shift;
            point.marginal += slope;
            point.curvature += slope * (power - 1.0) * SCALE / base;
        }
        point
    }

    /// The credits, up to `most`, that a home with this utility would buy at this price.
    pub fn demand(&self, price: f64, most: f64) -> f64 {
        if price <= 0.0 {
            return most;
        }
        // The marginal's logarithm is convex, so Newton's steps approach from below.
        let mut credits = self.curves().map(|curve| curve.demand(price)).fold(1e-30, f64::max);
        for _ in 0..50 {
            if credits >= most {
                return most;
            }
            let Point { marginal, curvature, .. } = self.at(credits);
            if marginal <= price * (1.0 + 1e-13) {
                break;
            }
            credits -= (marginal / price).ln() * marginal / curvature;
        }
        credits
    }
}

/// The paper's Level 2: the parts of a rate that serve the four kinds of app best, if all are busy.
pub fn priorities(credits: f64) -> [f64; APPS] {
    if credits <= 0.0 {
        return [1.0, 0.0, 0.0, 0.0];
    }
    let demands = |log_price: f64| CURVES.map(|curve| curve.demand(log_price.exp()));
    let (mut low, mut high) = (-100.0_f64, 100.0);
    for _ in 0..64 {
        let middle = low.midpoint(high);
        if demands(middle).iter().sum::<f64>() > credits { low = middle } else { high = middle }
    }
    let demands = demands(low);
    demands.map(|demand| demand / demands.iter().sum::<f64>())
}
