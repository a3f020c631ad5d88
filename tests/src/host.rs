//! One machine of the lab.

use std::{
    ffi::OsStr,
    fs::File,
    io,
    net::{SocketAddr, TcpListener, TcpStream},
    os::fd::AsRawFd,
    process::{Child, Command, ExitStatus, Output, Stdio},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use nix::{
    ifaddrs::getifaddrs,
    sched::{CloneFlags, setns, unshare},
    sys::{
        signal::{Signal, kill},
        socket::bind,
        wait::{Id, WaitPidFlag, WaitStatus, waitid},
    },
    unistd::Pid,
};
use socket2::{Domain, Protocol, Socket, Type};

use crate::wait::{PATIENCE, wait_for};

/// A network namespace. It ends once this and all its sockets and processes have.
pub struct Host(File);

impl Host {
    pub fn new() -> Result<Self> {
        let host = on_thread(|| -> Result<Self> {
            unshare(CloneFlags::CLONE_NEWNET)
                .context("cannot make a network namespace; the lab needs root")?;
            Ok(Self(File::open("/proc/thread-self/ns/net")?))
        })?;
        host.set("ipv6/conf/default/accept_dad", "0")?;
        host.sh("ip link set lo up")?;
        Ok(host)
    }

    /// Another handle to the same namespace.
    pub fn try_clone(&self) -> io::Result<Self> {
        self.0.try_clone().map(Self)
    }

    /// The path by which `ip` can name this namespace.
    pub fn path(&self) -> String {
        format!("/proc/{}/fd/{}", std::process::id(), self.0.as_raw_fd())
    }

    /// Runs `work` on this host. Sockets, threads and processes that it makes stay there.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        on_thread(|| {
            setns(&self.0, CloneFlags::CLONE_NEWNET).expect("we made this namespace, so we may enter it");
            work()
        })
    }

    /// Writes a setting under `/proc/sys/net`.
    pub fn set(&self, name: &str, value: &str) -> Result<()> {
        self.run(|| std::fs::write(format!("/proc/sys/net/{name}"), value))
            .with_context(|| format!("cannot set {name}"))
    }

    /// Runs a script that must succeed, and returns what it prints.
    pub fn sh(&self, script: &str) -> Result<String> {
        let output = self.output(Command::new("sh").args(["-ec", script]))?;
        ensure!(output.status.success(), "`{script}` failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    pub fn output(&self, command: &mut Command) -> Result<Output> {
        self.run(|| command.output()).with_context(|| cannot_run(command.get_program()))
    }

    pub fn spawn(&self, command: &mut Command) -> Result<Process> {
        self.run(|| command.stdin(Stdio::null()).spawn())
            .map(Process)
            .with_context(|| cannot_run(command.get_program()))
    }

    /// Listens on all addresses of both families.
    pub fn listen(&self, port: u16) -> io::Result<TcpListener> {
        self.run(|| TcpListener::bind(("::", port)))
    }

    /// A connection whose reads and writes fail rather than hang.
    pub fn connect(&self, server: SocketAddr) -> io::Result<TcpStream> {
        let stream = self.run(|| TcpStream::connect_timeout(&server, PATIENCE))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(stream)
    }

    /// A socket that sends and receives whole frames on one of its interfaces.
    pub fn packet_socket(&self, interface: &str) -> Result<Socket> {
        self.run(|| {
            let every_protocol = Protocol::from(i32::from((libc::ETH_P_ALL as u16).to_be()));
            let socket = Socket::new(Domain::PACKET, Type::RAW, Some(every_protocol))?;
            let mut addresses = getifaddrs()?.filter(|entry| entry.interface_name == interface);
            let link = addresses.find_map(|entry| entry.address?.as_link_addr().copied());
            bind(socket.as_raw_fd(), &link.with_context(|| format!("there is no {interface}"))?)?;
            Ok(socket)
        })
    }

    /// The TCP segments that this host has sent again.
    pub fn retransmits(&self) -> Result<u64> {
        let table = self.run(|| std::fs::read_to_string("/proc/thread-self/net/snmp"))?;
        let mut rows = table.lines().filter(|line| line.starts_with("Tcp:")).map(str::split_whitespace);
        let column = rows
            .next()
            .zip(rows.next())
            .and_then(|(names, values)| names.zip(values).find(|(name, _)| *name == "RetransSegs"));
        Ok(column.context("the kernel does not count retransmits")?.1.parse()?)
    }

    /// Waits until a server here listens on `port`.
    pub fn await_listener(&self, port: u16) -> Result<()> {
        let listening =
            || self.sh(&format!("ss -Hltn sport = {port}")).ok().filter(|sockets| !sockets.is_empty());
        wait_for(&format!("a listener on port {port}"), listening).map(drop)
    }
}

fn cannot_run(program: &OsStr) -> String {
    format!("cannot run {}; `cargo xtask test` installs the lab's tools", program.display())
}

fn on_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// A child process, killed when dropped.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill(Pid::from_raw(self.0.id() as i32), signal)?)
    }

    /// Sends SIGSTOP and waits until it has taken hold: each thread runs on until it notices.
    pub fn freeze(&self) -> Result<()> {
        self.signal(Signal::SIGSTOP)?;
        let pid = Pid::from_raw(self.0.id() as i32);
        let status =
            waitid(Id::Pid(pid), WaitPidFlag::WSTOPPED | WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT)?;
        ensure!(matches!(status, WaitStatus::Stopped(..)), "the process has ended: {status:?}");
        Ok(())
    }

    /// The CPU time of the process's threads, including the interrupts' work that they caused.
    pub fn cpu_time(&self) -> Result<Duration> {
        let mut total = Duration::ZERO;
        for thread in std::fs::read_dir(format!("/proc/{}/task", self.0.id()))? {
            let figures = std::fs::read_to_string(thread?.path().join("schedstat"))?;
            total += Duration::from_nanos(figures.split(' ').next().unwrap_or_default().parse()?);
        }
        Ok(total)
    }

    /// Reads a memory figure such as `VmRSS` from the process's status in `/proc`, and returns it in bytes.
    pub fn memory(&self, name: &str) -> Result<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let figure = status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().nth(1));
        Ok(1_024 * figure.with_context(|| format!("the process has no {name}"))?.parse::<u64>()?)
    }

    /// Reads these `fdinfo` fields, such as `map_id:`, of each of the process's descriptors that has them
    /// all.
    pub fn descriptor_figures<const N: usize>(&self, names: [&str; N]) -> Result<Vec<[u64; N]>> {
        let descriptors = std::fs::read_dir(format!("/proc/{}/fdinfo", self.0.id()))?.flatten();
        let figures = |text: String| {
            let figure = |name| text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
            names.into_iter().filter_map(figure).collect::<Vec<u64>>().try_into().ok()
        };
        Ok(descriptors.flat_map(|entry| std::fs::read_to_string(entry.path())).filter_map(figures).collect())
    }

    pub fn wait(&mut self) -> Result<ExitStatus> {
        wait_for("a process to end", || self.0.try_wait().ok().flatten())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
