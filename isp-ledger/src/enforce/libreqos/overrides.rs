//! Reads and amends LibreQoS's `lqos_overrides.json`. Only `min_download_bandwidth` of a circuit's
//! `circuit_adjust_speed` changes. Every other entry keeps its bytes and its place in its list.

use std::{borrow::Cow, collections::HashMap, fmt};

use anyhow::{Context, Result, ensure};
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{Error, MapAccess, Visitor},
};
use serde_json::value::{RawValue, to_raw_value};

use super::{json, plan::Circuits};

pub const MAX_BYTES: u64 = 16 << 20;
const MAX_ADJUSTMENTS: usize = 100_000;
/// The most keys of the file's top, and of an adjustment. LibreQoS has six at most.
const MAX_KEYS: usize = 64;
const LIST: &str = "circuit_adjustments";
const KIND: &str = "circuit_adjust_speed";
const MINIMUM: &str = "min_download_bandwidth";
const RATES: [&str; 4] = [MINIMUM, "max_download_bandwidth", "min_upload_bandwidth", "max_upload_bandwidth"];

/// A JSON object whose keys keep their order, and whose values keep their text.
#[derive(Clone, Default)]
struct Object<'a>(Vec<(String, Cow<'a, RawValue>)>);

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry()? {
            if self.0.len() == MAX_KEYS {
                return Err(A::Error::custom(format!("an object has more than {MAX_KEYS} keys")));
            }
            self.0.push((key, Cow::Borrowed(value)));
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl Object<'_> {
    /// The text of a value that is there and not null.
    fn get(&self, key: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|(name, _)| name == key)
            .map(|(_, value)| value.get())
            .filter(|text| *text != "null")
    }

    fn string(&self, key: &str) -> Option<String> {
        serde_json::from_str(self.get(key)?).ok()
    }

    fn set(&mut self, key: &str, value: Box<RawValue>) {
        match self.0.iter_mut().find(|(name, _)| name == key) {
            Some((_, old)) => *old = Cow::Owned(value),
            None => self.0.push((key.to_owned(), Cow::Owned(value))),
        }
    }
}

pub struct Overrides<'a> {
    top: Object<'a>,
    adjustments: Vec<&'a RawValue>,
    /// The index and the minimum of each circuit's last speed adjustment, which is the one that counts.
    speeds: HashMap<String, (usize, Option<String>)>,
}

pub fn parse(bytes: &[u8]) -> Result<Overrides<'_>> {
    let top: Object<'_> = json::parse(bytes)?;
    let adjustments: Vec<&RawValue> = match top.0.iter().find(|(key, _)| key == LIST) {
        Some((_, Cow::Borrowed(list))) => {
            serde_json::from_str(list.get()).with_context(|| format!("`{LIST}` is no list"))?
        }
        _ => Vec::new(),
    };
    ensure!(adjustments.len() <= MAX_ADJUSTMENTS, "it has more than {MAX_ADJUSTMENTS} circuit adjustments");
    let mut speeds = HashMap::new();
    for (index, text) in adjustments.iter().enumerate() {
        let wrong = || format!("circuit adjustment {} is not as LibreQoS writes it", index + 1);
        let entry: Object<'_> = serde_json::from_str(text.get()).with_context(wrong)?;
        if entry.string("type").as_deref() == Some(KIND) {
            let minimum = entry.get(MINIMUM).map(str::to_owned);
            ensure!(
                minimum.as_ref().is_none_or(|text| text.parse::<f64>().is_ok_and(f64::is_finite)),
                wrong()
            );
            speeds.insert(entry.string("circuit_id").with_context(wrong)?, (index, minimum));
        }
    }
    Ok(Overrides { top, adjustments, speeds })
}

/// Writes a value as LibreQoS does, with `indent` before each line but the first.
fn pretty(value: &impl Serialize, indent: &str) -> Result<Box<RawValue>> {
    Ok(RawValue::from_string(serde_json::to_string_pretty(value)?.replace('\n', &format!("\n{indent}")))?)
}

impl Overrides<'_> {
    pub fn minimum(&self, circuit: &str) -> Option<String> {
        self.speeds.get(circuit)?.1.clone()
    }

    /// Returns the file with these minimums. An adjustment that is left without any rate is removed.
    pub fn amend(&self, changed: &Circuits) -> Result<Vec<u8>> {
        let mut list: Vec<_> = self.adjustments.iter().map(|text| Some(Cow::Borrowed(*text))).collect();
        for (circuit, places) in changed {
            let (index, mut entry) = match self.speeds.get(circuit) {
                Some((index, _)) => (*index, serde_json::from_str(self.adjustments[*index].get())?),
                None => {
                    let mut entry = Object::default();
                    entry.set("type", to_raw_value(KIND)?);
                    entry.set("circuit_id", to_raw_value(circuit)?);
                    RATES.iter().for_each(|rate| entry.set(rate, RawValue::NULL.to_owned()));
                    list.push(None);
                    (list.len() - 1, entry)
                }
            };
            let minimum = places.first().and_then(|place| place.text.as_deref()).unwrap_or("null");
            entry.set(MINIMUM, RawValue::from_string(minimum.to_owned())?);
            let has_rate = RATES.iter().any(|rate| entry.get(rate).is_some());
            list[index] = has_rate.then(|| pretty(&entry, "    ")).transpose()?.map(Cow::Owned);
        }
        let entries: Vec<&str> = list.iter().flatten().map(|entry| entry.get()).collect();
        let list = if entries.is_empty() {
            "[]".to_owned()
        } else {
            format!("[\n    {}\n  ]", entries.join(",\n    "))
        };
        let mut top = self.top.clone();
        top.set(LIST, RawValue::from_string(list)?);
        let bytes = serde_json::to_vec_pretty(&top)?;
        ensure!(
            entries.len() <= MAX_ADJUSTMENTS && bytes.len() as u64 <= MAX_BYTES,
            "it would exceed {MAX_ADJUSTMENTS} circuit adjustments or {} MiB",
            MAX_BYTES >> 20
        );
        Ok(bytes)
    }
}
