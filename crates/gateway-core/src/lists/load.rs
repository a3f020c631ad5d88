//! Goes through the apps' lists and what they include, within fixed limits.

use std::{
    borrow::Cow,
    collections::{BTreeSet, HashSet, VecDeque},
    path::{Path, PathBuf},
};

use gateway_inspect::hosts::{Listed, NameTable};

use super::line::{self, Entry, Line};
use crate::{
    config::{Config, Details, decode},
    text::printable,
};

/// The largest list. It holds 100,000 of dnsmasq's longest lines, and is in memory only while it is read.
pub const MAX_FILE_BYTES: usize = 16 << 20;
/// The most bytes and files of all lists together. They bound how long a reload takes.
const MAX_TOTAL_BYTES: usize = 2 * MAX_FILE_BYTES;
const MAX_FILES: usize = 4_096;
/// The longest line. dnsmasq itself reads a quarter as much.
pub(super) const MAX_LINE_BYTES: usize = 4_096;
/// The most names in all lists together, which take 3 MB.
pub(super) const MAX_NAMES: usize = 250_000;
/// The most names with a `*` in their middle. Each is kept as text, and is tried by itself.
const MAX_PATTERNS: usize = 1_024;
/// How deep includes may nest, and how many attributes they may choose by on the way.
const MAX_DEPTH: usize = 8;
/// The most bad lines that get a warning each. The rest are counted.
pub(super) const MAX_WARNINGS: usize = 10;

/// A file that is waiting to be read.
struct Job {
    path: PathBuf,
    /// The attributes that its names must have, or with a `-` must lack.
    filter: BTreeSet<String>,
    depth: usize,
}

/// The files of one app. Each is read once for a filter, so a circle of includes ends.
#[derive(Default)]
struct Jobs {
    waiting: VecDeque<Job>,
    seen: HashSet<(PathBuf, BTreeSet<String>)>,
}

#[derive(Default)]
struct Loader {
    names: Vec<Listed>,
    patterns: usize,
    bytes: usize,
    files: usize,
    warnings: Vec<String>,
    /// How many lines, and how many whole files, could not be used.
    faults: [usize; 2],
}

/// Reads the lists of the config's apps into it. A relative path starts at `folder`. `read` returns a file's bytes, of
/// which it need give no more than one beyond [`MAX_FILE_BYTES`].
///
/// What cannot be used becomes one of the config's warnings: a list is often fetched by a script, and a bad one is no
/// reason to leave the line unshaped.
pub fn load(config: &mut Config, folder: &Path, mut read: impl FnMut(&Path) -> Result<Vec<u8>, String>) {
    let mut loader = Loader::default();
    'apps: for (app, owner) in config.apps.iter().zip(0..) {
        let Some(details) = config.naming.details.get_mut(&app.name) else { continue };
        let mut jobs = Jobs::default();
        for path in &details.lists {
            let job = Job { path: folder.join(path), filter: BTreeSet::new(), depth: 0 };
            if let Err(why) = loader.queue(job, &mut jobs) {
                loader.skip_file(path, &why);
            }
        }
        while let Some(job) = jobs.waiting.pop_front() {
            let outcome = match read(&job.path) {
                Ok(bytes) => loader.take_file(&bytes, &job, &mut jobs, (details, owner)),
                Err(why) => {
                    loader.skip_file(&job.path, &why);
                    Ok(())
                }
            };
            if let Err(limit) = outcome {
                let path = job.path.display();
                loader
                    .warnings
                    .push(format!("{path}: the lists have over {limit}, so the rest of them is not used"));
                break 'apps;
            }
        }
    }
    for (count, what) in loader.faults.into_iter().zip(["lines of the lists", "lists"]) {
        let more = count.saturating_sub(MAX_WARNINGS);
        loader.warnings.extend((more > 0).then(|| format!("{more} more {what} are not used")));
    }
    config.warnings.extend(loader.warnings.iter().map(|warning| printable(warning).into_owned()));
    config.naming.listed = NameTable::new(loader.names).into();
}

/// Returns a file as UTF-8. One that is not UTF-16 or UTF-32 stays as it is, so that a comment in another encoding does
/// no harm.
fn narrow(bytes: &[u8]) -> Result<Cow<'_, [u8]>, String> {
    match bytes {
        [] => Err("it is empty".to_owned()),
        _ if bytes.len() > MAX_FILE_BYTES => Err(format!("it is over {} MiB", MAX_FILE_BYTES >> 20)),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, ..] | [_, 0, ..] => {
            decode(bytes).map(|text| text.into_bytes().into()).map_err(|error| error.to_string())
        }
        _ if bytes.iter().take(MAX_LINE_BYTES).any(|byte| *byte == 0) => {
            Err("it is not text; unpack it, or save it as plain text".to_owned())
        }
        _ => Ok(bytes.into()),
    }
}

/// Splits at LF, CRLF or a lone CR.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|byte| *byte == b'\n');
    lines.flat_map(|line| line.trim_ascii_end().split(|byte| *byte == b'\r'))
}

impl Job {
    fn wants(&self, attributes: &[String]) -> bool {
        self.filter.iter().all(|wanted| match wanted.strip_prefix('-') {
            Some(unwanted) => attributes.iter().all(|attribute| attribute != unwanted),
            None => attributes.contains(wanted),
        })
    }

    fn including(&self, name: &str, attributes: &[String]) -> Self {
        let filter = self.filter.iter().chain(attributes).cloned().collect();
        Self { path: self.path.with_file_name(name), filter, depth: self.depth + 1 }
    }
}

impl Loader {
    fn skip_line(&mut self, path: &Path, number: usize, why: &str) {
        self.faults[0] += 1;
        if self.faults[0] <= MAX_WARNINGS {
            self.warnings.push(format!("{}: line {number}: {why}", path.display()));
        }
    }

    fn skip_file(&mut self, path: &Path, why: &str) {
        self.faults[1] += 1;
        if self.faults[1] <= MAX_WARNINGS {
            self.warnings.push(format!("the list {} is not used: {why}", path.display()));
        }
    }

    fn queue(&mut self, job: Job, jobs: &mut Jobs) -> Result<(), String> {
        let key = (job.path.clone(), job.filter.clone());
        if jobs.seen.contains(&key) {
            return Ok(());
        } else if job.depth.max(job.filter.len()) > MAX_DEPTH {
            return Err(format!("includes may nest {MAX_DEPTH} deep, and choose by as many attributes"));
        } else if self.files == MAX_FILES {
            return Err(format!("the lists have over {MAX_FILES} files"));
        }
        self.files += 1;
        jobs.seen.insert(key);
        jobs.waiting.push_back(job);
        Ok(())
    }

    /// Adds a file's names to an app. It fails with the limit that all lists together have reached.
    fn take_file(
        &mut self,
        bytes: &[u8],
        job: &Job,
        jobs: &mut Jobs,
        (details, owner): (&mut Details, u16),
    ) -> Result<(), String> {
        self.bytes += bytes.len();
        if self.bytes > MAX_TOTAL_BYTES {
            return Err(format!("{} MiB", MAX_TOTAL_BYTES >> 20));
        }
        let text = narrow(bytes).inspect_err(|why| self.skip_file(&job.path, why)).unwrap_or_default();
        for (text, number) in lines(&text).zip(1..) {
            if text.len() > MAX_LINE_BYTES {
                self.skip_line(&job.path, number, &format!("it is over {MAX_LINE_BYTES} bytes long"));
                continue;
            }
            let Line { entries, attributes } = line::parse(&String::from_utf8_lossy(text));
            for entry in entries {
                match entry {
                    Ok(Entry::Include(name)) => {
                        if let Err(why) = self.queue(job.including(&name, &attributes), jobs) {
                            self.skip_line(&job.path, number, &why);
                        }
                    }
                    _ if !job.wants(&attributes) => {}
                    Ok(Entry::Name(..)) if self.names.len() == MAX_NAMES => {
                        return Err(format!("{MAX_NAMES} names"));
                    }
                    Ok(Entry::Name(name, reach)) => {
                        self.names.push(Listed::new(&name, reach, owner));
                        details.listed_names += 1;
                    }
                    Ok(Entry::Pattern(_)) if self.patterns == MAX_PATTERNS => {
                        self.skip_line(
                            &job.path,
                            number,
                            &format!("over {MAX_PATTERNS} names have a `*` inside"),
                        );
                    }
                    Ok(Entry::Pattern(pattern)) => {
                        details.listed_patterns.push(pattern);
                        details.listed_names += 1;
                        self.patterns += 1;
                    }
                    Err(why) => self.skip_line(&job.path, number, &why),
                }
            }
        }
        Ok(())
    }
}
