//! A router that knows nothing but what the controller's actions have told it.

use std::{
    collections::HashMap,
    net::SocketAddr,
    path::PathBuf,
    pin::pin,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Duration,
};

use gateway_common::{
    maps::{Address, Arrival, ClassKey, PerDirection},
    parse::name::Name,
};
use jiff::tz::TimeZone;

use super::{
    inputs::{DEVICES, device},
    shapers::{KernelPath, Proxy},
};
use crate::{
    budget::Ram,
    choices::Choices,
    config::{Config, Overrides},
    controller::{
        Action, AgentSettings, Controller, Event, Interfaces, ProxySettings, Saved, Setup, StateSettings,
        Time,
    },
    coverage::{Layout, Offloading},
    line::{Carried, LineReading},
    policy::Policy,
    shaper::{Shaper, Shares, balance},
    stored::Stored,
};

/// One server's name for each of [`super::inputs::APPS`].
const HOSTS: [&str; 4] = ["a.googlevideo.com", "a.steamcontent.com", "a.zoom.us", "a.backup.example"];
const STEP: Duration = Duration::from_millis(5);
/// The daemon balances its shapers every 50 ms.
const STEPS_TO_BALANCE: u32 = 10;

/// Returns a future's result after one poll. The simulated shapers never wait.
fn at_once<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => unreachable!(),
    }
}

pub fn setup(config: &str) -> Setup {
    Setup {
        config: Config::parse(config.as_bytes(), &Overrides::default()).unwrap(),
        ram: Ram { total: 128 << 20, available: None, tcp_pressure: 8 << 20, page: 4_096 },
        zone: TimeZone::UTC,
    }
}

/// The state that lies outside the daemon, and so outlives a restart.
#[derive(Clone)]
pub struct World {
    pub time: Time,
    /// Each `state_dir` with the bytes of its `choices.json`.
    pub files: HashMap<PathBuf, Vec<u8>>,
    pub has_vlan: bool,
    pub offloading: Option<Offloading>,
    pub line_mbit: u64,
}

impl World {
    pub fn saved_in(&self, folder: &PathBuf) -> Saved {
        let choices = self.files.get(folder).map(|bytes| Choices::decode(bytes).unwrap()).unwrap_or_default();
        Saved { choices, ..Saved::default() }
    }
}

/// The settings of the router's parts.
#[derive(Debug, Default, PartialEq)]
pub struct Parts {
    listen: Option<Vec<SocketAddr>>,
    pub state: Option<StateSettings>,
    proxy: Option<ProxySettings>,
    interfaces: Option<Interfaces>,
    pub agent: Option<Box<AgentSettings>>,
    /// The messages of the gaps that are open, sorted.
    gaps: Vec<String>,
}

pub struct Router {
    pub controller: Controller,
    pub world: World,
    pub parts: Parts,
    pub rules: Arc<Policy>,
    pub shares: Shares,
    /// Each download limit that the shapers were given, in bits a second.
    pub limits_given: Vec<u64>,
    proxy: Proxy,
    kernel_path: KernelPath,
    /// The bytes that have come over the line, and those that wait in the ISP's queue.
    line: (u64, u64),
    /// The shapers' clock. It runs only while there is traffic, and stands still during [`Self::wait`].
    traffic_time: Duration,
}

impl Router {
    pub fn start(config: &str, world: World) -> Self {
        let setup = setup(config);
        let folder = setup.config.state_dir.clone();
        let (controller, actions) =
            Controller::start(setup, world.saved_in(&folder), world.offloading.clone(), world.time).unwrap();
        let (shares, traffic_time) = (controller.plan().shares, Duration::from_secs(1));
        let mut router = Self {
            parts: Parts { state: Some(StateSettings { folder }), ..Parts::default() },
            rules: shares.policy.clone(),
            proxy: Proxy::new(&shares, traffic_time),
            kernel_path: KernelPath::new(&shares, traffic_time),
            limits_given: Vec::new(),
            line: (0, 0),
            controller,
            world,
            shares,
            traffic_time,
        };
        router.perform_all(actions);
        router
    }

    /// Returns whether the controller took the event.
    pub fn handle(&mut self, event: Event) -> bool {
        self.controller.handle(event, self.world.time).map(|actions| self.perform_all(actions)).is_ok()
    }

    /// Reloads, and returns whether that succeeded. If `fails_at` is the index of an action, that action and the
    /// later ones are not done.
    pub fn reload(&mut self, config: &str, fails_at: usize) -> bool {
        let mut actions =
            self.controller.handle(Event::Reload(setup(config).into()), self.world.time).unwrap();
        let holds = fails_at >= actions.len();
        if holds {
            self.perform_all(actions);
        } else {
            // After a failure, the daemon drops the events with which the earlier actions answered.
            actions.drain(..fails_at).for_each(|action| drop(self.perform(action)));
        }
        self.handle(Event::ReloadEnded(if holds { Ok(()) } else { Err("an action failed".to_owned()) }));
        holds
    }

    fn perform_all(&mut self, actions: Vec<Action>) {
        let findings: Vec<Event> = actions.into_iter().filter_map(|action| self.perform(action)).collect();
        findings.into_iter().for_each(|finding| assert!(self.handle(finding)));
    }

    fn perform(&mut self, action: Action) -> Option<Event> {
        match action {
            Action::Listen(addresses) => self.parts.listen = addresses,
            Action::LoadRules(policy) => self.rules = policy,
            Action::OpenState(state) => {
                let before = self.parts.state.replace(state.clone())?;
                return (before.folder != state.folder)
                    .then(|| Event::StateLoaded(self.world.saved_in(&state.folder).into()));
            }
            Action::SetProxy(settings) => self.parts.proxy = Some(settings),
            Action::Attach(interfaces) => {
                self.parts.interfaces = Some(interfaces);
                let trunks = self
                    .world
                    .has_vlan
                    .then(|| ("br-lan".to_owned(), "br-lan.1".to_owned()))
                    .into_iter()
                    .collect();
                return Some(Event::Attached(Layout {
                    lans: vec!["br-lan".to_owned()],
                    trunks,
                    ..Layout::default()
                }));
            }
            Action::SetShares(shares) => {
                at_once(self.proxy.set_shares(&shares));
                at_once(self.kernel_path.set_shares(&shares));
                self.limits_given.push(shares.download.bits());
                self.shares = shares;
            }
            Action::MoveLimit(download) => {
                at_once(self.proxy.move_limit(download));
                at_once(self.kernel_path.move_limit(download));
                self.limits_given.push(download.bits());
                self.shares.download = download;
            }
            Action::MoveUpload(upload) => self.shares.upload = Some(upload),
            Action::SetAgent(settings) => self.parts.agent = settings,
            Action::SaveChoices(choices) => {
                self.world.files.insert(self.parts.state.clone()?.folder, choices.encode().unwrap());
            }
            Action::SaveQuotas(_) | Action::QuotaReached(..) => {}
            Action::GapOpened(gap) => {
                self.parts.gaps.push(gap.message);
                self.parts.gaps.sort();
            }
            Action::GapClosed(gap) => self.parts.gaps.retain(|open| *open != gap.message),
        }
        None
    }

    /// The class of each device's flow to each host, as the kernel's rules mark it.
    pub fn classes(&self) -> Vec<ClassKey> {
        let marks = HOSTS.map(|host| Name::new(host).unwrap().mark(self.rules.rules()));
        (0..DEVICES).flat_map(|number| marks.map(|mark| ClassKey::new(device(number).into(), mark))).collect()
    }

    /// Lets time pass with no traffic.
    pub fn wait(&mut self, time: Duration) {
        let Time { since_boot, unix } = self.world.time;
        let whole_seconds = (since_boot + time).as_secs() - since_boot.as_secs();
        self.world.time = Time { since_boot: since_boot + time, unix: unix + whole_seconds as i64 };
        if self.controller.next_timer().is_some_and(|due| due <= self.world.time.since_boot) {
            self.handle(Event::Timer);
        }
    }

    /// Runs a download in every class, a third of them on the kernel path, and returns each class's bytes.
    pub fn download(&mut self, time: Duration) -> HashMap<ClassKey, u64> {
        for (place, class) in self.classes().into_iter().enumerate() {
            if place % 3 == 0 { self.kernel_path.open(class) } else { self.proxy.open(class, &self.shares) }
        }
        let mut carried = HashMap::new();
        for step in 0..(time.as_millis() / STEP.as_millis()) as u32 {
            if step % STEPS_TO_BALANCE == 0 {
                at_once(balance(&mut self.kernel_path, Some(&mut self.proxy))).unwrap();
            }
            self.wait(STEP);
            self.traffic_time += STEP;
            self.kernel_path.run_until(self.traffic_time);
            self.proxy.run_until(self.traffic_time);
            let taken = [at_once(self.kernel_path.take_bytes()), at_once(self.proxy.take_bytes())];
            for (class, bytes) in taken.into_iter().flat_map(|bytes| bytes.unwrap().0) {
                *carried.entry(class).or_default() += bytes.down;
                self.line.1 += bytes.down;
            }
            self.cross_the_line();
        }
        carried
    }

    /// Carries one step's traffic over the line. The excess waits in the ISP's queue, and autorate sees that delay
    /// in the timestamps of two servers.
    fn cross_the_line(&mut self) {
        let (bytes_per_ms, now) = (self.world.line_mbit * 125, self.world.time.since_boot);
        let passed = self.line.1.min(bytes_per_ms * STEP.as_millis() as u64);
        self.line = (self.line.0 + passed, (self.line.1 - passed).min(300 * bytes_per_ms));
        if self.controller.next_line_reading() <= now {
            let stamp = (now.as_millis() as u64 - self.line.1 / bytes_per_ms) as u32;
            let arrival = |last: u8| Arrival {
                at: now.as_nanos() as u64,
                server: Address::from(std::net::IpAddr::from([192, 0, 2, last])),
                connection: 0,
                stamp,
            };
            let (bytes, arrivals) = (self.line.0, [1, 2].map(arrival).into());
            let carried =
                PerDirection { down: Carried { bytes, packets: bytes / 1_500 }, up: Carried::default() };
            self.handle(Event::Line(LineReading { carried, arrivals, ..LineReading::default() }));
        }
    }
}
