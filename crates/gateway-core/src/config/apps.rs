//! The `apps` section, and the built-in catalogue, which has the same form.

use std::{collections::HashMap, fmt::Display, hash::Hash, str::FromStr, sync::LazyLock};

use gateway_common::{mark::Category, parse::fingerprint::Protocol};
use gateway_inspect::hosts::Pattern;

use super::{
    document::{self, Fault, Fields, Node, nearest},
    fields::{bounded, label, share},
    matchers::{Domain, Fingerprint, Network, Ports},
    naming::{Details, Naming},
    values::{Share, Switch},
};

/// The name under which traffic of no known app is shown.
pub const UNKNOWN_APP: &str = "unknown";
/// The apps of flows that no rule knows, and that have a video's rhythm, or that their client marks by DSCP.
pub const VIDEO_APP: &str = "unnamed-video";
pub const URGENT_APP: &str = "marked-urgent";
pub const BACKGROUND_APP: &str = "marked-background";
const KNOWN_BY_CONDUCT: [(&str, &str, Category); 3] = [
    (VIDEO_APP, "Unnamed video", Category::Streaming),
    (URGENT_APP, "Marked urgent", Category::Realtime),
    (BACKGROUND_APP, "Marked as background", Category::Download),
];
const KEYS: &[&str] = &[
    "weight",
    "limit",
    "upload_limit",
    "category",
    "domains",
    "patterns",
    "lists",
    "networks",
    "ports",
    "protocols",
    "title",
    "aliases",
    "game",
];
/// The most apps in a config, which keeps it well under the 4,096 app ids that must last until a restart.
const MAX_APPS: usize = 512;
/// The most aliases, and the most lists, of one app.
const MAX_ITEMS: usize = 32;
/// The most patterns in one `apps` section. A name is tried against each that is under one of its domains.
const MAX_PATTERNS: usize = 256;
/// The most domains, networks and port ranges in one `apps` section. With the catalogue's, they fit the kernel's
/// maps twice over, as they must while a reload replaces them.
const MAX_DOMAINS: usize = 2_048;
const MAX_NETWORKS: usize = 1_024;
const MAX_PORT_RANGES: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct App {
    /// The app's name, in lower case.
    pub name: String,
    pub category: Option<Category>,
    pub domains: Vec<Domain>,
    pub networks: Vec<Network>,
    pub ports: Vec<Ports>,
    pub protocols: Vec<Fingerprint>,
    pub share: Share,
}

impl App {
    /// Returns the domains, networks, ports and protocols that the app is recognised by, as text.
    pub fn matchers(&self) -> impl Iterator<Item = String> {
        fn texts(list: &[impl ToString]) -> impl Iterator<Item = String> {
            list.iter().map(ToString::to_string)
        }
        texts(&self.domains)
            .chain(texts(&self.networks))
            .chain(texts(&self.ports))
            .chain(texts(&self.protocols))
    }
}

/// The values of one key, such as `domains`, over all apps. Each value may belong to only one app.
struct Claims<T> {
    key: &'static str,
    most: usize,
    /// The index of the app that each value belongs to.
    owners: HashMap<T, usize>,
}

impl<T: FromStr<Err = String> + Display + Hash + Eq + Clone> Claims<T> {
    fn new(key: &'static str, most: usize) -> Self {
        Self { key, most, owners: HashMap::new() }
    }

    /// Reads one app's values for this key, and refuses any that one of the `earlier` apps has.
    fn read(&mut self, fields: &Fields<'_>, earlier: &[App]) -> Result<Vec<T>, Fault> {
        let mut values = Vec::new();
        for item in fields.items(self.key) {
            let value: T = item.parse(self.key)?;
            match self.owners.insert(value.clone(), earlier.len()).map(|owner| earlier.get(owner)) {
                Some(Some(owner)) => {
                    return Err(item.fault(format!("`{value}` is already under `{}`; keep one", owner.name)));
                }
                Some(None) => {}
                None => values.push(value),
            }
            if self.owners.len() > self.most {
                return Err(item
                    .fault(format!("more than {} {}; let wider ones cover the rest", self.most, self.key)));
            }
        }
        Ok(values)
    }
}

static CATALOGUE: LazyLock<(Vec<App>, Naming)> = LazyLock::new(|| {
    let text = include_str!("../../../../config/catalogue.yaml");
    let listed = document::read(text, |root| read(root, &Naming::default(), usize::MAX));
    let (mut apps, mut naming) = listed.expect("the tests read the catalogue");
    for (name, title, category) in KNOWN_BY_CONDUCT {
        naming
            .details
            .insert(name.to_owned(), Details { title: Some(title.to_owned()), ..Details::default() });
        apps.push(App {
            name: name.to_owned(),
            category: Some(category),
            domains: Vec::new(),
            networks: Vec::new(),
            ports: Vec::new(),
            protocols: Vec::new(),
            share: Share::default(),
        });
    }
    (apps, naming)
});

/// The apps that Ownband knows without being told.
pub fn catalogue() -> &'static [App] {
    &CATALOGUE.0
}

pub fn catalogue_naming() -> &'static Naming {
    &CATALOGUE.1
}

/// Reads a config's apps, which add to or change the catalogue's.
pub(super) fn apps(section: &Node) -> Result<(Vec<App>, Naming), Fault> {
    read(section, catalogue_naming(), MAX_APPS)
}

fn details(key: &Node, fields: &Fields<'_>, patterns: Vec<Pattern>) -> Result<Details, Fault> {
    let aliases =
        bounded(fields, "aliases", MAX_ITEMS)?.iter().map(|item| Ok(label(item, "aliases")?.to_lowercase()));
    let lists = bounded(fields, "lists", MAX_ITEMS)?.iter().map(|item| Ok(item.text("lists")?.into()));
    Ok(Details {
        spelling: key.text("an app's name")?.to_owned(),
        title: fields.get("title").map(|node| label(node, "title").map(str::to_owned)).transpose()?,
        aliases: aliases.collect::<Result<_, _>>()?,
        is_game: fields.parse::<Switch>("game")?.map(|switch| switch.0),
        patterns,
        lists: lists.collect::<Result<_, _>>()?,
        ..Details::default()
    })
}

fn read(section: &Node, known: &Naming, most: usize) -> Result<(Vec<App>, Naming), Fault> {
    let (mut apps, mut naming) = (Vec::<App>::new(), Naming::default());
    let mut patterns = Claims::new("patterns", MAX_PATTERNS);
    let mut domains = Claims::new("domains", MAX_DOMAINS);
    let mut networks = Claims::new("networks", MAX_NETWORKS);
    let mut ports = Claims::new("ports", MAX_PORT_RANGES);
    let mut protocols = Claims::new("protocols", Protocol::COUNT);
    for (key, settings) in section.entries("youtube: {weight: 6}")? {
        let name = label(key, "an app's name")?.to_lowercase();
        if name == UNKNOWN_APP {
            return Err(key.fault("`unknown` stands for traffic of no app; set the category `other` instead"));
        }
        if apps.len() == most {
            return Err(key.fault(format!("more than {most} apps; merge some")));
        }
        let fields = settings.fields(KEYS, "{weight: 6}")?;
        let details = details(key, &fields, patterns.read(&fields, &apps)?)?;
        let app = App {
            name,
            category: fields.get("category").map(category).transpose()?,
            domains: domains.read(&fields, &apps)?,
            networks: networks.read(&fields, &apps)?,
            ports: ports.read(&fields, &apps)?,
            protocols: protocols.read(&fields, &apps)?,
            share: share(&fields)?,
        };
        let name = &app.name;
        let has_names = !details.lists.is_empty() || !details.patterns.is_empty();
        if app.matchers().next().is_none() && !has_names && !known.details.contains_key(name) {
            let near =
                known.app_called(name).or_else(|| nearest(name, known.details.keys().map(String::as_str)));
            let guess = near.map(|near| format!("did you mean `{near}`? If not, ")).unwrap_or_default();
            return Err(
                key.fault(format!("`{name}` is not a built-in app; {guess}give it `domains: [example.net]`, `networks` or `ports`"))
            );
        }
        naming.details.insert(name.clone(), details);
        apps.push(app);
    }
    Ok((apps, naming))
}

pub(super) fn category(node: &Node) -> Result<Category, Fault> {
    let text = node.text("category")?;
    let names = || Category::ALL.iter().map(|category| category.name());
    Category::ALL.iter().copied().find(|category| category.name().eq_ignore_ascii_case(text)).ok_or_else(
        || {
            let fix = match nearest(text, names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the categories are {}", names().collect::<Vec<_>>().join(", ")),
            };
            node.fault(format!("unknown category `{text}`; {fix}"))
        },
    )
}
