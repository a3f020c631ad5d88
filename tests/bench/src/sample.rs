//! Repeated measurements of one figure.

use anyhow::Result;

#[derive(Clone, Default)]
pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }
}

impl Sample {
    pub fn push(&mut self, value: f64) {
        self.0.push(value);
        self.0.sort_by(f64::total_cmp);
    }

    pub fn median(&self) -> f64 {
        self.0[(self.0.len() - 1) / 2].midpoint(self.0[self.0.len() / 2])
    }

    /// The value that this percentage of all are at or below.
    pub fn percentile(&self, percent: usize) -> f64 {
        self.0.get((self.0.len() * percent).div_ceil(100).max(1) - 1).copied().unwrap_or(f64::NAN)
    }

    pub fn deviation(&self) -> f64 {
        let mean = self.0.iter().sum::<f64>() / self.0.len() as f64;
        (self.0.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / self.0.len() as f64).sqrt()
    }

    /// The largest distance of any run from `expected`, as a percentage of it.
    pub fn worst_error(&self, expected: f64) -> f64 {
        self.0.iter().map(|value| (value / expected - 1.0).abs() * 100.0).fold(0.0, f64::max)
    }

    /// The median, and the range in brackets.
    pub fn show(&self, decimals: usize) -> String {
        format!(
            "{:.decimals$} ({:.decimals$} to {:.decimals$})",
            self.median(),
            self.0[0],
            self.0[self.0.len() - 1]
        )
    }
}

/// Measures each contender in turn, `runs` times over, so that a slow spell of
/// the machine hits them alike. `measure` is told the run, and gives `M` figures.
pub fn interleave<T: Copy, const N: usize, const M: usize>(
    runs: u32,
    contenders: [T; N],
    measure: impl FnMut(T, usize) -> Result<[f64; M]>,
) -> Result<[[Sample; M]; N]> {
    let samples = interleave_any(runs, &contenders, measure)?;
    Ok(std::array::from_fn(|index| samples[index].clone()))
}

/// As [`interleave`], for contenders that are chosen at run time.
pub fn interleave_any<T: Copy, const M: usize>(
    runs: u32,
    contenders: &[T],
    mut measure: impl FnMut(T, usize) -> Result<[f64; M]>,
) -> Result<Vec<[Sample; M]>> {
    let mut samples = vec![[(); M].map(|()| Sample::default()); contenders.len()];
    for run in 0..runs as usize {
        for (contender, samples) in contenders.iter().zip(&mut samples) {
            samples
                .iter_mut()
                .zip(measure(*contender, run)?)
                .for_each(|(sample, figure)| sample.push(figure));
        }
    }
    Ok(samples)
}

/// Starts a Markdown table. The headings are separated by ` | `.
pub fn table(headings: &str) {
    println!("\n| {headings} |\n{}|", "|---".repeat(headings.split(" | ").count()));
}
