//! Tests with and without the daemon: no connection should be able to tell that it is there. Each
//! scene is played behind a strict firewall: without the daemon, through the proxy and on the kernel path. What both
//! ends saw is compared.
//!
//! `OWNBAND_EVENTS=Sleep,Reset` plays only the events whose names contain one of those words, and
//! `OWNBAND_BINARY` names another build of the daemon.

mod compare;
mod daemon;
mod end;
mod icmp;
mod limits;
mod play;
mod scene;
mod situations;
mod sockets;
mod stage;

use std::{collections::BTreeMap, env, fs, path::PathBuf, process::Command, sync::Mutex, thread};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tempfile::NamedTempFile;

use self::{
    compare::Runs,
    end::Seen,
    play::{Carrier, play},
    scene::{Event, Side},
};

/// The scenes mostly wait, so two cores can play this many events at once.
const EVENTS_AT_ONCE: usize = 3;

/// Tells a child process which event to play, and where to write what it saw.
const PART: &str = "OWNBAND_PART";

#[derive(Default)]
struct Findings {
    scenes: usize,
    /// How many differences each limit accounts for.
    explained: BTreeMap<&'static str, usize>,
    unexplained: Vec<String>,
}

impl Findings {
    fn add(&mut self, runs: &Runs<'_>, carrier: Carrier) {
        let limits =
            || limits::ALL.iter().filter(|limit| carrier == Carrier::Proxy || limit.is_of_both_paths);
        for side in Side::BOTH {
            let mut aspects = runs.differences(side);
            aspects.retain(|aspect| {
                let limit = limits().find(|limit| (limit.explains)(runs, side, *aspect));
                limit.inspect(|limit| *self.explained.entry(limit.title).or_default() += 1).is_none()
            });
            if !aspects.is_empty() {
                let Runs { scene, with, without } = runs;
                self.unexplained.push(format!(
                    "{carrier:?}, {scene:?}: {side:?} sees {aspects:?}\n  with:    {with:?}\n  without: {without:?}"
                ));
            }
        }
    }
}

/// Plays an event in a process of its own. In a shared one, each program that another lab starts would hold
/// this lab's sockets for a moment, and a lingering `close` would wait in that program instead.
fn play_apart(event: Event, carrier: Carrier) -> Vec<[Seen; 2]> {
    let record = NamedTempFile::new().unwrap();
    let mut player = Command::new(env::current_exe().unwrap());
    player.args(["--exact", "every_scene_looks_the_same_with_and_without_us"]);
    player.env(PART, serde_json::to_string(&(format!("{event:?}"), carrier, record.path())).unwrap());
    let output = player.output().unwrap();
    assert!(output.status.success(), "{event:?}: {}", String::from_utf8_lossy(&output.stdout));
    serde_json::from_slice(&fs::read(record.path()).unwrap()).unwrap()
}

fn play_part(part: &str) {
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files).unwrap();
    let (name, carrier, record): (String, Carrier, PathBuf) = serde_json::from_str(part).unwrap();
    let event = Event::all().into_iter().find(|event| format!("{event:?}") == name).unwrap();
    fs::write(record, serde_json::to_vec(&play(event, carrier)).unwrap()).unwrap();
}

#[test]
fn every_scene_looks_the_same_with_and_without_us() {
    if let Ok(part) = env::var(PART) {
        return play_part(&part);
    }
    let words = env::var("OWNBAND_EVENTS").unwrap_or_default();
    let is_chosen = |event: &Event| words.split(',').any(|word| format!("{event:?}").contains(word));
    let (events, findings) =
        (Mutex::new(Event::all().into_iter().filter(is_chosen)), Mutex::<Findings>::default());
    let next = || events.lock().unwrap().next();
    let work = || {
        while let Some(event) = next() {
            let [without, proxied, paced] = thread::scope(|scope| {
                let carriers = [Carrier::Forwarding, Carrier::Proxy, Carrier::KernelPath];
                carriers
                    .map(|carrier| scope.spawn(move || play_apart(event, carrier)))
                    .map(|run| run.join().unwrap())
            });
            let mut findings = findings.lock().unwrap();
            findings.scenes += without.len();
            for (carrier, with) in [(Carrier::Proxy, proxied), (Carrier::KernelPath, paced)] {
                for (scene, (with, without)) in event.scenes().into_iter().zip(with.iter().zip(&without)) {
                    findings.add(&Runs { scene, with, without }, carrier);
                }
            }
        }
    };
    thread::scope(|scope| (0..EVENTS_AT_ONCE).for_each(|_| drop(scope.spawn(work))));

    let Findings { scenes, explained, unexplained } = findings.into_inner().unwrap();
    println!("{scenes} scenes. Differences that the manual lists: {explained:#?}");
    unexplained.iter().for_each(|difference| println!("{difference}"));
    assert!(scenes > 0, "no event has such a name");
    assert!(unexplained.is_empty(), "{} ends could tell that we are there", unexplained.len());
}

#[test]
fn the_manual_lists_every_difference_that_is_let_pass() {
    let manual = include_str!("../../docs/limits.md");
    for limit in limits::ALL {
        let row = manual.lines().find(|line| line.starts_with(&format!("| {}", limit.title)));
        let paths = if limit.is_of_both_paths { "| Both |" } else { "| Proxy |" };
        assert!(row.is_some_and(|row| row.contains(paths)), "{}", limit.title);
    }
    assert!(manual.contains(&format!("within {} s", compare::TOLERANCE)));
}
