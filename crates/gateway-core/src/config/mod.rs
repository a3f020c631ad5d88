//! The config: from the file's bytes to checked values.

mod apps;
mod complexity;
#[cfg(test)]
mod complexity_tests;
pub mod controls;
mod device_id;
mod document;
mod encoding;
mod error;
mod fields;
mod framing;
mod hours;
mod https;
mod ledger;
mod line;
mod matchers;
mod model;
mod naming;
mod schema;
#[cfg(test)]
mod suggestion_tests;
#[cfg(test)]
mod tests;
mod uci;
mod values;

pub use apps::{App, BACKGROUND_APP, UNKNOWN_APP, URGENT_APP, VIDEO_APP, catalogue, catalogue_naming};
pub use device_id::DeviceId;
pub(crate) use encoding::decode;
pub use error::Error;
pub use fields::MAX_LABEL_CHARS;
pub use framing::{Cells, Framing};
pub use hours::Hours;
pub use https::Https;
pub use ledger::{Ledger, MAX_IMPORTANT};
pub use line::{DownloadSetting, Layer, Mode, Origin, Origins, UploadLimit, UploadSetting};
pub(crate) use matchers::Domain;
pub use model::{Config, Device, Layers, Overrides};
pub use naming::{Details, Naming};
pub use ownband_units::{Interval, Rate};
pub use schema::{MAX_DEVICES, STATE_DIR};
pub use values::{
    Cap, DEFAULT_PORT, Download, Hook, InterfaceName, ListenAddress, MacAddress, Priorities, Range, Share,
    Weight,
};
