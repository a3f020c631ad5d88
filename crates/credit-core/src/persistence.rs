//! Learns how far a home's present traffic foretells its next slot.
//!
//! In one home an unusual half hour is the start of a film, and in another it is a download that is soon over. A
//! gateway that trusts the present too much bids for needs that are gone.

/// The trust before anything is seen, and how many slots that guess counts as.
const FIRST_GUESS: (f64, f64) = (0.7, 2.0);
/// Each slot multiplies the weight of the older ones by this, so about a hundred count.
const DECAY: f64 = 0.99;

/// A least-squares fit of each slot's surprise to the one before. A surprise is the need less what habit expected.
#[derive(Clone, Copy, Debug, Default)]
pub struct Persistence {
    last: Option<f64>,
    products: f64,
    squares: f64,
    slots: f64,
}

impl Persistence {
    /// Takes the surprise of the next slot.
    pub fn observe(&mut self, surprise: f64) {
        if let Some(last) = self.last.replace(surprise) {
            self.products = self.products * DECAY + last * surprise;
            self.squares = self.squares * DECAY + last * last;
            self.slots = self.slots * DECAY + 1.0;
        }
    }

    /// The weight of the present, against the habit, in the need of a slot that starts this many slots from now.
    /// It halves with each.
    pub fn trust(&self, slots_ahead: f64) -> f64 {
        let (guess, weight) = FIRST_GUESS;
        let fit = if self.squares > 0.0 { (self.products / self.squares).clamp(0.0, 1.0) } else { guess };
        (fit * self.slots + guess * weight) / (self.slots + weight) * 0.5_f64.powf(slots_ahead)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_spells_earn_trust_and_bursts_lose_it() {
        let after = |spell: usize| {
            let mut persistence = Persistence::default();
            (0..200).for_each(|slot| {
                persistence.observe(if (slot / spell).is_multiple_of(4) { 3.0 } else { -1.0 })
            });
            persistence.trust(0.0)
        };
        assert!(after(1) < 0.05 && after(10) > 0.8, "{} {}", after(1), after(10));
        assert_eq!([0.0, 1.0].map(|ahead| Persistence::default().trust(ahead)), [0.7, 0.35]);
    }
}
