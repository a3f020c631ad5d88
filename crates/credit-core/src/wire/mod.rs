//! The JSON messages between a gateway and the ledger. Times are Unix seconds. A gateway sends only
//! [`Spend`]. The ledger's [`answers`] may gain fields.

pub mod answers;
mod released;
mod slots;

pub use self::{
    released::{Account, History, Record},
    slots::{Schedule, Slot, Spend},
};
