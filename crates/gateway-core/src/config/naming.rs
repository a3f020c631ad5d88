//! What the config and the catalogue say of apps besides an `App`, whose fields are released.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use gateway_inspect::hosts::{NameTable, Pattern};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Details {
    /// The app's key, as the file spells it.
    pub spelling: String,
    /// The name as people spell it.
    pub title: Option<String>,
    /// Other names that people know the app by, in lower case.
    pub aliases: Vec<String>,
    pub is_game: Option<bool>,
    pub patterns: Vec<Pattern>,
    /// The files that list more of its domains.
    pub lists: Vec<PathBuf>,
    /// How many names were taken from those files.
    pub listed_names: usize,
    pub listed_patterns: Vec<Pattern>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Naming {
    /// Each app's details, by its name.
    pub details: BTreeMap<String, Details>,
    /// The names in the apps' lists, once those have been read. An owner is an app's place in the config.
    pub listed: Arc<NameTable>,
}

impl Naming {
    /// Returns the name of the app that has this alias.
    pub fn app_called(&self, alias: &str) -> Option<&str> {
        let alias = alias.to_lowercase();
        self.details
            .iter()
            .find(|(_, details)| details.aliases.contains(&alias))
            .map(|(name, _)| name.as_str())
    }
}
