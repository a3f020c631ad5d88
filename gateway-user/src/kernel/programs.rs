//! Loads the embedded kernel programs and hands out their maps.

use std::{
    collections::HashMap,
    error::Error,
    io,
    os::fd::AsFd,
    sync::{Arc, Mutex},
};

use anyhow::{Context, Result, anyhow, bail};
use aya::{
    Ebpf, EbpfLoader,
    maps::{Map, MapData, MapError, ProgramArray},
    programs::{Program, ProgramFd, SchedClassifier, TestRun, TestRunOptions, Xdp},
};
use aya_log::{EbpfLogger, Level};
use bytemuck::Pod;
use gateway_common::maps::Amendment;
use tracing::debug;

use super::{
    hooks::{Hook, Hooks, Place},
    maps::{Prefixes, Slots, Table},
    version,
};
use crate::{fault::Unfit, footprint, privileges, sys};

pub static OBJECT: &[u8] = aya::include_bytes_aligned!(concat!(env!("OUT_DIR"), "/ownband-ebpf.o"));

pub const LAN_IN: &str = "ownband_lan_in";
pub const LAN_OUT: &str = "ownband_lan_out";
pub const PORT_IN: &str = "ownband_port_in";
pub const PORT_OUT: &str = "ownband_port_out";
pub const RETURN: &str = "ownband_return";
pub const DELIVER: &str = "ownband_deliver";
pub const LEAVE: &str = "ownband_leave";
const MARK: &str = "ownband_mark";
const AMEND: &str = "ownband_amend";
const XDP: &str = "ownband_xdp";
const XDP_MARK: &str = "ownband_xdp_mark";

/// The loader that [`prepare_loader`] has made.
static LOADER: Mutex<Option<EbpfLoader<'static>>> = Mutex::new(None);

/// Makes a loader ahead of time; call it before any thread starts. A new one reads all the kernel's types, which
/// takes 15 MB and which our programs do not use. It goes without them only if it cannot open their file.
pub(crate) fn prepare_loader() {
    if let Ok(mut loader) = LOADER.lock() {
        *loader = Some(footprint::without_files(EbpfLoader::new));
    }
}

pub struct Programs {
    ebpf: Ebpf,
    pub(crate) hooks: Hooks,
}

impl Programs {
    pub fn load(steering_capacity: u32) -> Result<Self> {
        let mut programs = Self::create_maps(steering_capacity)?;
        programs.verify()?;
        Ok(programs)
    }

    /// The first and quick half of [`Self::load`].
    pub(crate) fn create_maps(steering_capacity: u32) -> Result<Self> {
        let (log_level, log_bytes) = match tracing::enabled!(target: "kernel", tracing::Level::DEBUG) {
            true => (Level::Debug, 128 * 1024),
            false => (Level::Info, 16 * 1024),
        };
        let ebpf = LOADER
            .lock()
            .ok()
            .and_then(|mut loader| loader.take())
            .unwrap_or_default()
            .btf(None)
            .map_max_entries("STEERING", steering_capacity)
            .map_max_entries("AYA_LOGS", log_bytes)
            .override_global(aya_log::LEVEL, &(log_level as u8), true)
            .load(OBJECT)
            .map_err(|error| explain(error, "cannot create the eBPF maps"))?;
        Ok(Self { ebpf, hooks: Hooks::default() })
    }

    /// Gives the programs to the kernel, whose verifier takes seconds on a router.
    pub(crate) fn verify(&mut self) -> Result<()> {
        for name in [LAN_IN, LAN_OUT, PORT_IN, PORT_OUT, RETURN, DELIVER, LEAVE, MARK, AMEND] {
            self.get(name)?
                .load()
                .map_err(|error| explain(error, &format!("cannot load the eBPF program {name}")))?;
        }
        let classifier = self.get(MARK)?.fd()?.try_clone()?;
        self.set_tail_call("CLASSIFIER", &classifier)
    }

    pub(crate) fn attach(&mut self, name: &str, place: Place<'_>) -> Result<Arc<Hook>> {
        let program = self.ebpf.program_mut(name).with_context(|| no_program(name))?;
        self.hooks.attach(name, program.try_into()?, place)
    }

    fn set_tail_call(&mut self, map: &str, program: &ProgramFd) -> Result<()> {
        let calls = self.ebpf.map_mut(map).with_context(|| format!("the eBPF object has no {map} map"))?;
        Ok(ProgramArray::try_from(calls)?.set(0, program, 0)?)
    }

    /// Returns the XDP program. It is loaded at the first call, since most routers never need it.
    pub fn xdp(&mut self) -> Result<&mut Xdp> {
        for name in [XDP_MARK, XDP] {
            let program: &mut Xdp = self.program(name)?.try_into()?;
            if program.fd().is_err() {
                program
                    .load()
                    .map_err(|error| explain(error, &format!("cannot load the eBPF program {name}")))?;
            }
        }
        let classifier = self.program(XDP_MARK)?.fd()?.try_clone()?;
        self.set_tail_call("XDP_CLASSIFIER", &classifier)?;
        Ok(self.program(XDP)?.try_into()?)
    }

    /// Changes a flow's mark, if the flow is still there.
    pub fn amend(&mut self, amendment: &Amendment) {
        // A test run needs an Ethernet header. Its EtherType is zero, so that the kernel parses nothing behind it.
        let packet = [&[0; 14], bytemuck::bytes_of(amendment)].concat();
        let options = TestRunOptions { data_in: Some(&packet), ..TestRunOptions::new() };
        if let Err(error) = self.get(AMEND).and_then(|program| Ok(program.test_run(options)?)) {
            debug!("cannot change a flow's mark: {error:#}");
        }
    }

    fn program(&mut self, name: &str) -> Result<&mut Program> {
        self.ebpf.program_mut(name).with_context(|| no_program(name))
    }

    pub fn get(&mut self, name: &str) -> Result<&mut SchedClassifier> {
        Ok(self.program(name)?.try_into()?)
    }

    /// Passes the programs' log to ours, from a task of its own.
    pub(crate) fn forward_log(&mut self) -> Result<()> {
        let mut logger = EbpfLogger::init(&mut self.ebpf)?;
        let readiness = sys::readiness(&logger)?;
        tokio::spawn(async move {
            while let Ok(mut ready) = readiness.readable().await {
                logger.flush();
                ready.clear_ready();
            }
        });
        Ok(())
    }

    pub(crate) fn data(&self, name: &str) -> Result<&MapData> {
        let Some(
            Map::HashMap(data)
            | Map::LruHashMap(data)
            | Map::Array(data)
            | Map::PerCpuArray(data)
            | Map::LpmTrie(data)
            | Map::ProgramArray(data)
            | Map::Queue(data)
            | Map::RingBuf(data),
        ) = self.ebpf.map(name)
        else {
            bail!("the eBPF object has no {name} map");
        };
        Ok(data)
    }

    /// Opens a new handle to the named map, which another thread may own.
    pub(crate) fn map<M: TryFrom<Map, Error = MapError>>(&self, name: &str) -> Result<M> {
        let map = Map::from_map_data(MapData::from_fd(self.data(name)?.fd().as_fd().try_clone_to_owned()?)?)?;
        M::try_from(map).with_context(|| format!("the eBPF object's {name} map is from another version"))
    }

    pub fn table<K: Pod, V: Pod>(&self, name: &str) -> Result<Table<K, V>> {
        self.map(name).map(Table)
    }

    pub fn slots<V: Pod>(&self, name: &str) -> Result<Slots<V>> {
        self.map(name).map(Slots)
    }

    pub fn prefixes<K: Pod, V: Pod>(&self, name: &str) -> Result<Prefixes<K, V>> {
        Ok(Prefixes { trie: self.map(name)?, contents: HashMap::new() })
    }
}

fn no_program(name: &str) -> String {
    format!("the eBPF object has no program {name}")
}

/// Adds the likely cause to an error from loading eBPF, judged by the system call's error number.
fn explain(error: impl Error + Send + Sync + 'static, failure: &str) -> anyhow::Error {
    let error = anyhow!(error);
    let code = error.chain().find_map(|cause| cause.downcast_ref::<io::Error>()?.raw_os_error());
    match cause(code, privileges::missing().is_empty(), version::is_supported()) {
        Ok(passing) => error.context(format!("{failure}: {passing}")),
        Err(Unfit(lasting)) => error.context(Unfit(format!("{failure}: {lasting}"))),
    }
}

/// Explains why the kernel refused an eBPF call. The explanation is `Ok` if a later try may succeed, and `Unfit` if
/// every try on this kernel would fail.
fn cause(code: Option<i32>, is_privileged: bool, is_supported: bool) -> Result<&'static str, Unfit> {
    const OTHER_FIRMWARE: &str = "install a firmware whose kernel allows eBPF, such as OpenWrt's own";
    Err(Unfit(match code {
        Some(libc::EPERM) if !is_privileged => {
            return Ok("Ownband needs root, or CAP_BPF, CAP_NET_ADMIN, CAP_NET_RAW and CAP_SYS_ADMIN");
        }
        Some(libc::ENOMEM) => return Ok("the router is out of memory"),
        Some(libc::EAGAIN | libc::EINTR | libc::EMFILE | libc::ENFILE) => {
            return Ok("the router is too busy");
        }
        _ if !is_supported => format!("{}; {}", version::too_old(), version::NEWER_KERNEL),
        Some(libc::ENOSYS) => format!("the kernel was built without CONFIG_BPF_SYSCALL; {OTHER_FIRMWARE}"),
        Some(libc::EPERM) => {
            "a container or a security policy forbids eBPF; run Ownband outside it".to_owned()
        }
        _ => format!("the kernel refuses it; {OTHER_FIRMWARE}, and report it if that refuses too"),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_refusal_that_would_come_again_keeps_the_daemon_stopped() {
        for (code, is_privileged, is_supported, is_lasting, advice) in [
            (libc::EPERM, false, true, false, "needs root"),
            (libc::ENOMEM, true, true, false, "out of memory"),
            (libc::EAGAIN, true, true, false, "too busy"),
            (libc::EPERM, true, true, true, "security policy"),
            (libc::EPERM, true, false, true, "vendor's firmware"),
            (libc::ENOSYS, true, true, true, "CONFIG_BPF_SYSCALL"),
            (libc::EACCES, true, true, true, "refuses it"),
            (libc::EINVAL, true, false, true, "too old"),
        ] {
            let cause = cause(Some(code), is_privileged, is_supported);
            assert!(
                cause.is_err() == is_lasting && format!("{cause:?}").contains(advice),
                "{code}: {cause:?}"
            );
        }
        assert!(explain(io::Error::from_raw_os_error(libc::ENOSYS), "cannot load").is::<Unfit>());
    }
}
