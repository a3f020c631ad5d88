//! Joins the catalogue, the config and the household's corrections into the apps, and the rules that give a flow one.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, LazyLock},
};

use anyhow::{Result, ensure};
use gateway_common::{
    maps::capacity,
    mark::{AppId, Category, Evidence, Mark},
    parse::{fingerprint::Protocol, name::DomainKey},
};
use gateway_inspect::{
    Basis, RuleBook,
    hosts::{Pattern, suffixes},
};

use crate::{
    config::{App, Config, Details, Naming, Share, UNKNOWN_APP, catalogue, catalogue_naming},
    corrections::{Correction, Corrections, Host},
};

/// The most app names that can be used between two restarts. An id is never given to another name, as marks in the
/// kernel outlive a reload. This holds the catalogue, all corrections and several wholly different configs of the
/// largest size; beyond it, a reload or a correction fails and asks for a restart.
const MAX_APP_IDS: usize = capacity::APPS as usize;
/// Each category has one more id from here on, which stands for all its apps that share its weight.
const FIRST_POOL_ID: u16 = 0xff00;

#[derive(Debug)]
pub struct Entry {
    pub name: String,
    pub category: Category,
    pub share: Share,
    pub is_game: bool,
    /// Whether the catalogue, the config or a correction has it now. One that has gone keeps its id.
    pub is_defined: bool,
}

impl Entry {
    fn blank(name: &str) -> Self {
        let (name, share) = (name.to_owned(), Share::default());
        Self { name, category: Category::Other, share, is_game: false, is_defined: false }
    }
}

/// The config's part, which is kept so that the rules can be made anew for a correction.
#[derive(Debug)]
struct Configured {
    apps: Vec<App>,
    naming: Naming,
}

#[derive(Debug)]
pub struct Apps {
    /// Indexed by [`AppId`].
    entries: Vec<Entry>,
    rules: RuleBook,
    /// The domains that have an app's domain or pattern under them.
    divided: HashSet<DomainKey>,
    configured: Arc<Configured>,
}

impl Apps {
    /// Apps keep the ids that they had in `earlier`.
    pub(super) fn new(config: &Config, corrections: &Corrections, earlier: Option<&Self>) -> Result<Self> {
        let configured = Configured { apps: config.apps.clone(), naming: config.naming.clone() };
        let apps =
            Self::build(configured.into(), corrections, earlier.map_or(&[], |earlier| &earlier.entries));
        ensure!(
            config.apps.iter().all(|app| apps.find(&app.name).is_some()),
            "over {MAX_APP_IDS} app names have been used since the start; restart Ownband"
        );
        Ok(apps)
    }

    pub(super) fn corrected(&self, corrections: &Corrections) -> Self {
        Self::build(self.configured.clone(), corrections, &self.entries)
    }

    /// An app for which no id is left is left out.
    fn build(configured: Arc<Configured>, corrections: &Corrections, earlier: &[Entry]) -> Self {
        let names = [UNKNOWN_APP].into_iter().chain(earlier.iter().skip(1).map(|app| app.name.as_str()));
        let mut entries: Vec<Entry> = names.map(Entry::blank).collect();
        let mut ids: HashMap<String, usize> = entries.iter().map(|app| app.name.clone()).zip(0..).collect();
        let mut define =
            |name: &str, category: Option<Category>, share: Option<Share>, is_game: Option<bool>| {
                if !ids.contains_key(name) && entries.len() < MAX_APP_IDS {
                    ids.insert(name.to_owned(), entries.len());
                    entries.push(Entry::blank(name));
                }
                if let Some(entry) = ids.get(name).map(|id| &mut entries[*id]) {
                    entry.category = category.unwrap_or(entry.category);
                    entry.share = share.unwrap_or(entry.share);
                    entry.is_game = is_game.unwrap_or(entry.is_game);
                    entry.is_defined = true;
                }
            };
        let sections =
            [(catalogue(), catalogue_naming(), false), (&configured.apps, &configured.naming, true)];
        let listed = || {
            sections.iter().flat_map(|(apps, naming, is_from_config)| {
                apps.iter().map(|app| (app, naming.details.get(&app.name), *is_from_config))
            })
        };
        for (app, details, _) in listed() {
            define(&app.name, app.category, Some(app.share), details.and_then(|details| details.is_game));
        }
        for (host, correction) in corrections {
            if let Correction::Category(category) = correction {
                define(&host.to_string(), Some(*category), None, None);
            }
        }

        let mark = |name: &str| {
            let id = ids.get(name).copied().filter(|id| entries[*id].is_defined)?;
            Some(Mark::new(AppId(id as u16), entries[id].category, Evidence::ConfigName))
        };
        let mut rules = RuleBook::default();
        for (app, details, is_from_config) in listed() {
            mark(&app.name)
                .into_iter()
                .for_each(|mark| add_rules(&mut rules, app, details, is_from_config, mark));
        }
        let owners = configured.apps.iter().map(|app| mark(&app.name).unwrap_or_default());
        rules.set_lists(configured.naming.listed.clone(), owners.collect());
        for (host, correction) in corrections {
            match (host, mark(&correction.app_name(host))) {
                (Host::Domain(name), Some(mark)) => rules.correct_domain(DomainKey::of(name), mark),
                (Host::Address(address), Some(mark)) => {
                    rules.add_network(
                        (*address).into(),
                        Mark { evidence: Evidence::ConfigNetwork as u8, ..mark },
                    );
                }
                (_, None) => {}
            }
        }
        let domains =
            listed().flat_map(|(app, ..)| &app.domains).flat_map(|domain| suffixes(&domain.name).skip(1));
        let patterns = listed().filter_map(|(_, details, _)| details).flat_map(|details| &details.patterns);
        let divided =
            domains.chain(patterns.map(Pattern::domain).flat_map(suffixes)).map(DomainKey::of).collect();
        Self { entries, rules, divided, configured }
    }

    pub(super) fn rules(&self) -> &RuleBook {
        &self.rules
    }

    pub(super) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The id that stands for all apps that share this category's weight.
    pub(super) fn pool(category: Category) -> AppId {
        AppId(FIRST_POOL_ID + category as u16)
    }

    pub fn get(&self, id: AppId) -> &Entry {
        static POOLS: LazyLock<Vec<Entry>> = LazyLock::new(|| {
            Category::ALL.iter().map(|&category| Entry { category, ..Entry::blank("") }).collect()
        });
        let pool = || POOLS.get(usize::from(id.0.checked_sub(FIRST_POOL_ID)?));
        self.entries.get(usize::from(id.0)).or_else(pool).unwrap_or(&self.entries[0])
    }

    pub fn find(&self, name: &str) -> Option<AppId> {
        self.entries.iter().position(|app| app.name == name).map(|id| AppId(id as u16))
    }

    /// Returns the defined app that has this name, or else this alias.
    pub fn called(&self, name: &str) -> Option<&Entry> {
        let defined = |name: &str| self.entries.iter().find(|app| app.is_defined && app.name == name);
        defined(name).or_else(|| defined(self.namings().find_map(|naming| naming.app_called(name))?))
    }

    /// Whether the catalogue or the config gives some of the names under this domain an app of their own.
    pub fn is_divided(&self, domain: &str) -> bool {
        self.divided.contains(&DomainKey::of(domain))
    }

    /// Whether an app of this name has an id, or can still get one.
    pub fn has_id_for(&self, name: &str) -> bool {
        self.entries.len() < MAX_APP_IDS || self.find(name).is_some()
    }

    fn namings(&self) -> impl Iterator<Item = &Naming> {
        [&self.configured.naming, catalogue_naming()].into_iter()
    }

    /// The config's details of an app, and then the catalogue's.
    fn details(&self, id: AppId) -> impl Iterator<Item = &Details> {
        self.namings().filter_map(move |naming| naming.details.get(&self.get(id).name))
    }

    /// The app's name as people spell it.
    pub fn title(&self, id: AppId) -> &str {
        let title = self.details(id).find_map(|details| details.title.as_ref());
        title.or_else(|| Some(&self.details(id).next()?.spelling)).unwrap_or(&self.get(id).name)
    }

    pub fn aliases(&self, id: AppId) -> Vec<String> {
        self.details(id).flat_map(|details| details.aliases.clone()).collect()
    }
}

fn add_rules(rules: &mut RuleBook, app: &App, details: Option<&Details>, is_from_config: bool, mark: Mark) {
    let mark = |evidence: Evidence| Mark { evidence: evidence as u8, ..mark };
    let [name, network, port] = match is_from_config {
        true => [Evidence::ConfigName, Evidence::ConfigNetwork, Evidence::ConfigPort],
        false => [Evidence::Name, Evidence::Network, Evidence::Port],
    }
    .map(mark);
    app.domains.iter().for_each(|domain| rules.set_domain(domain.key, name));
    app.networks.iter().for_each(|net| rules.add_network(net.0, network));
    for ports in &app.ports {
        ports.protocols.iter().for_each(|protocol| rules.add_ports(*protocol, ports.range.clone(), port));
    }
    for fingerprint in &app.protocols {
        let is_call = matches!(fingerprint.0, Protocol::Stun | Protocol::Rtp);
        rules.set_protocol(fingerprint.0, mark(if is_call { Evidence::Call } else { Evidence::Protocol }));
    }
    if let Some(Details { patterns, listed_patterns, .. }) = details {
        patterns.iter().for_each(|pattern| rules.add_pattern(pattern.clone(), name, Basis::Rule));
        listed_patterns.iter().for_each(|pattern| rules.add_pattern(pattern.clone(), name, Basis::List));
    }
}
