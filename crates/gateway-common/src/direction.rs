//! Upload and download, as the home sees them.

use core::ops::{AddAssign, Index, IndexMut};

/// Which way a packet goes. The kernel's maps use its number as an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the LAN.
    Up,
    /// To the LAN.
    Down,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Up, Self::Down];

    #[inline(always)]
    pub fn opposite(self) -> Self {
        match self {
            Self::Up => Self::Down,
            Self::Down => Self::Up,
        }
    }
}

/// One value for downloads and one for uploads. It sorts by the download first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PerDirection<T> {
    pub down: T,
    pub up: T,
}

impl<T> PerDirection<T> {
    pub fn from_fn(mut value: impl FnMut(Direction) -> T) -> Self {
        Self { up: value(Direction::Up), down: value(Direction::Down) }
    }

    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> PerDirection<U> {
        PerDirection { up: convert(self.up), down: convert(self.down) }
    }
}

impl PerDirection<u64> {
    pub const ZERO: Self = Self { down: 0, up: 0 };

    /// Both directions together.
    pub fn total(self) -> u64 {
        self.down.saturating_add(self.up)
    }
}

/// The sums saturate, and never overflow.
impl AddAssign for PerDirection<u64> {
    fn add_assign(&mut self, other: Self) {
        *self = Self { down: self.down.saturating_add(other.down), up: self.up.saturating_add(other.up) };
    }
}

impl<T> Index<Direction> for PerDirection<T> {
    type Output = T;

    fn index(&self, direction: Direction) -> &T {
        match direction {
            Direction::Up => &self.up,
            Direction::Down => &self.down,
        }
    }
}

impl<T> IndexMut<Direction> for PerDirection<T> {
    fn index_mut(&mut self, direction: Direction) -> &mut T {
        match direction {
            Direction::Up => &mut self.up,
            Direction::Down => &mut self.down,
        }
    }
}
