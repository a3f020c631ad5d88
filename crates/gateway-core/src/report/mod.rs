//! What the commands, the API and the metrics show, as plain data.

mod controls;
mod flow;
pub mod history;
mod household;
mod line;
pub mod page;
mod status;
mod subject;

pub use controls::{ControlsView, QuotaReport, Standing};
pub use flow::{Classified, FlowReport};
pub use household::Household;
pub use line::{BothWays, LineReport, LineState, SettingsReport, conditions};
pub use status::{ClassReport, DeviceReport, LanReport, MapUse, Status};
pub use subject::{Identity, Subject};
