//! The `apps` section, and the built-in catalogue, which has the same form.

use std::{collections::HashMap, fmt::Display, hash::Hash, str::FromStr, sync::LazyLock};

use gateway_common::{mark::Category, parse::fingerprint::Protocol};

use super::{
    document::{self, Fault, Fields, Node, nearest},
    fields::{label, share},
    matchers::{Domain, Fingerprint, Network, Ports},
    values::Share,
};

/// The name under which traffic of no known app is shown.
pub const UNKNOWN_APP: &str = "unknown";
/// The apps of flows that no rule knows, and that have a video's rhythm, or that their client marks by DSCP.
pub const VIDEO_APP: &str = "unnamed-video";
pub const URGENT_APP: &str = "marked-urgent";
pub const BACKGROUND_APP: &str = "marked-background";
const KNOWN_BY_CONDUCT: [(&str, Category); 3] = [
    (VIDEO_APP, Category::Streaming),
    (URGENT_APP, Category::Realtime),
    (BACKGROUND_APP, Category::Download),
];
/// The most apps in one `apps` section. It leaves the catalogue space to grow, and keeps one config well under the
/// 4,096 app ids that must last until a restart.
const MAX_APPS: usize = 512;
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

/// The apps that Ownband knows without being told.
pub fn catalogue() -> &'static [App] {
    static APPS: LazyLock<Vec<App>> = LazyLock::new(|| {
        let listed =
            document::read(include_str!("../../../../config/catalogue.yaml"), |root| apps(root, &[]));
        let by_conduct = KNOWN_BY_CONDUCT.map(|(name, category)| App {
            name: name.to_owned(),
            category: Some(category),
            domains: Vec::new(),
            networks: Vec::new(),
            ports: Vec::new(),
            protocols: Vec::new(),
            share: Share::default(),
        });
        [listed.expect("the tests read the catalogue"), by_conduct.into()].concat()
    });
    &APPS
}

/// Whether an app is a game. The downloads of games are apps of their own, and are not.
pub fn is_game(name: &str) -> bool {
    const GAMES: &str = "steam xbox playstation nintendo epic battle-net riot ea ubisoft rockstar playfab photon \
        roblox minecraft call-of-duty supercell pubg-mobile free-fire mobile-legends genshin-impact pokemon-go \
        rocket-league runescape fivem valheim chess-com lichess";
    GAMES.split(' ').any(|game| game == name)
}

/// Reads apps that add to or change those in `known`.
pub(super) fn apps(section: &Node, known: &[App]) -> Result<Vec<App>, Fault> {
    let mut apps: Vec<App> = Vec::new();
    let mut domains = Claims::new("domains", MAX_DOMAINS);
    let mut networks = Claims::new("networks", MAX_NETWORKS);
    let mut ports = Claims::new("ports", MAX_PORT_RANGES);
    let mut protocols = Claims::new("protocols", Protocol::COUNT);
    for (key, settings) in section.entries("youtube: {weight: 6}")? {
        let name = label(key, "an app's name")?.to_lowercase();
        if name == UNKNOWN_APP {
            return Err(key.fault("`unknown` stands for traffic of no app; set the category `other` instead"));
        }
        if apps.len() == MAX_APPS {
            return Err(key.fault(format!("more than {MAX_APPS} apps; merge some")));
        }
        let keys =
            ["weight", "limit", "upload_limit", "category", "domains", "networks", "ports", "protocols"];
        let fields = settings.fields(&keys, "{weight: 6}")?;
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
        if app.matchers().next().is_none() && !known.iter().any(|app| app.name == *name) {
            let near = nearest(name, known.iter().map(|app| app.name.as_str()));
            let guess = near.map(|near| format!("did you mean `{near}`? If not, ")).unwrap_or_default();
            return Err(
                key.fault(format!("`{name}` is not a built-in app; {guess}give it `domains: [example.net]`, `networks` or `ports`"))
            );
        }
        apps.push(app);
    }
    Ok(apps)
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
