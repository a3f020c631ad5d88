//! The thread that starts the installed binary. It sleeps until a restart, and is the only one that keeps
//! `CAP_SYS_ADMIN`: the successor needs that to enter the proxy's namespace, and cannot gain what its parent lacks.

use std::{
    convert::Infallible,
    env,
    ffi::{CString, OsString},
    fs::File,
    io::{self, Read, Seek},
    os::{
        fd::{AsRawFd, RawFd},
        unix::{ffi::OsStringExt, fs::MetadataExt},
    },
    path::{self, Path, PathBuf},
    process::{Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use gateway_core::text;
use nix::{
    sys::{
        memfd::{MFdFlags, memfd_create},
        signal::{SigSet, Signal},
    },
    unistd::execve,
};
use tokio::sync::oneshot;

use super::handover::{Handover, VARIABLE, VERSION};
use crate::{clock, privileges, sys};

/// What a binary prints when its rehearsal has passed.
pub const READY: &str = "ready to take over\n";
/// The signals that the daemon catches. They are blocked until the successor catches them too, since most would
/// end it.
pub const SIGNALS: [Signal; 4] = [Signal::SIGHUP, Signal::SIGUSR2, Signal::SIGTERM, Signal::SIGINT];
/// How long a rehearsal may take. A slow router under load needs tens of seconds to verify the kernel programs.
pub const REHEARSAL_TIME: Duration = Duration::from_secs(90);
/// The time between checks of whether the rehearsal has ended. It adds to the restart's length, but to no pause.
const REHEARSAL_POLL: Duration = Duration::from_millis(20);
/// This many bytes of a failed rehearsal's output are quoted. A verifier's log may follow, of megabytes.
const MOST_QUOTED: u64 = 1_000;

type Job = Box<dyn FnOnce() + Send>;

#[derive(Clone)]
pub struct Launcher {
    jobs: mpsc::Sender<Job>,
    binary: PathBuf,
    /// The config file, and UCI's.
    config: [Option<PathBuf>; 2],
}

/// A file's device, its inode, and the seconds and nanoseconds of its last change.
type Stamp = (u64, u64, i64, i64);

/// The binary and the config that have passed a rehearsal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rehearsed(Stamp, [Option<Stamp>; 2]);

fn stamp(path: &Path) -> io::Result<Stamp> {
    path.metadata().map(|file| (file.dev(), file.ino(), file.ctime(), file.ctime_nsec()))
}

impl Launcher {
    /// Call it before the calling thread gives up its capabilities.
    pub fn start(config: [Option<PathBuf>; 2]) -> Result<Self> {
        let (jobs, inbox) = mpsc::channel::<Job>();
        let work = move || {
            privileges::keep_for_successor();
            let _ = SigSet::from_iter(SIGNALS).thread_block();
            inbox.into_iter().for_each(|job| job());
        };
        thread::Builder::new().name("launcher".to_owned()).spawn(work).context("cannot start a thread")?;
        // The path that we were started by may be a link, which an upgrade points at another file.
        let called =
            env::args_os().next().map(PathBuf::from).filter(|called| called.components().count() > 1);
        let binary =
            called.filter(|called| called.is_file()).map_or_else(env::current_exe, path::absolute)?;
        Ok(Self { jobs, binary, config })
    }

    async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let ((reply, outcome), this) = (oneshot::channel(), self.clone());
        let _ = self.jobs.send(Box::new(move || drop(reply.send(job(&this)))));
        outcome.await?.with_context(|| format!("{} cannot take over", self.binary.display()))
    }

    fn installed(&self) -> Result<Rehearsed> {
        Ok(Rehearsed(stamp(&self.binary)?, self.config.each_ref().map(|path| stamp(path.as_ref()?).ok())))
    }

    /// Lets the installed binary try, in a process of its own, all that could keep it from taking over.
    pub async fn rehearse(&self) -> Result<Rehearsed> {
        self.run(Self::rehearse_here).await
    }

    fn rehearse_here(&self) -> Result<Rehearsed> {
        let (binary, deadline) = (self.installed()?, clock::now() + REHEARSAL_TIME);
        let mut output = File::from(memfd_create("ownband-rehearsal", MFdFlags::MFD_CLOEXEC)?);
        let mut command = Command::new(&self.binary);
        command.args(env::args_os().skip(1)).arg(format!("--rehearse={VERSION}")).env_remove(VARIABLE);
        let mut child =
            command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output.try_clone()?).spawn()?;
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if clock::now() > deadline {
                child.kill().and_then(|()| child.wait())?;
                bail!("it was not ready within {REHEARSAL_TIME:?}");
            }
            thread::sleep(REHEARSAL_POLL);
        };
        let mut said = Vec::new();
        output.rewind().and_then(|()| output.take(MOST_QUOTED).read_to_end(&mut said))?;
        let said = String::from_utf8_lossy(&said);
        match said.lines().next().map(|line| line.trim_start_matches("error: ")) {
            _ if status.success() && said == READY => Ok(binary),
            Some(why) => bail!("{}", text::printable(why)),
            None => bail!("it said nothing, and ended with {status}"),
        }
    }

    /// Replaces this process with the binary that has rehearsed. Returns only if that fails, with nothing changed.
    pub async fn execute(&self, binary: Rehearsed, handover: &Handover) -> Result<Infallible> {
        let (file, mut kept) = (handover.write()?, handover.descriptors());
        kept.push(file.as_raw_fd());
        self.run(move |this| {
            ensure!(
                this.installed()? == binary,
                "it or the config has changed since its rehearsal; try again"
            );
            let keep = |is_kept| kept.iter().try_for_each(|number| sys::keep_across_exec(*number, is_kept));
            let failure = keep(true).map_err(Into::into).and_then(|()| this.execute_here(file.as_raw_fd()));
            let _ = keep(false);
            failure
        })
        .await
    }

    fn execute_here(&self, handover: RawFd) -> Result<Infallible> {
        let to_c = |text: OsString| CString::new(text.into_vec());
        let variables = env::vars_os().filter(|(name, _)| name != VARIABLE);
        let variables = variables.chain([(VARIABLE.into(), handover.to_string().into())]);
        let variables = variables.map(|(name, value)| to_c([name, value].join("=".as_ref())));
        let arguments = env::args_os().map(to_c).collect::<Result<Vec<_>, _>>()?;
        let variables = variables.collect::<Result<Vec<_>, _>>()?;
        Ok(execve(&to_c(self.binary.as_os_str().to_owned())?, &arguments, &variables)?)
    }
}
