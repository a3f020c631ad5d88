//! The daemon's only `unsafe`: system calls that no dependency wraps.

#![expect(unsafe_code, reason = "each block is one raw system call or marker trait, with its reason")]

use std::{
    io,
    mem::MaybeUninit,
    os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd},
};

use socket2::{SockAddr, SockAddrStorage};
use tokio::io::{Interest, unix::AsyncFd};

/// Lets aya copy a value to and from a map.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Plain<T>(pub T);

// SAFETY: `bytemuck::Pod` promises no padding and that any bytes are valid.
unsafe impl<T: bytemuck::Pod> aya::Pod for Plain<T> {}

fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Reads a socket option, or as much of it as fits.
///
/// # Safety
///
/// `T` must be made of plain integers, so that any bytes are valid.
unsafe fn option<T>(socket: &impl AsFd, level: libc::c_int, name: libc::c_int) -> io::Result<T> {
    let mut value = MaybeUninit::<T>::zeroed();
    let mut len = size_of::<T>() as libc::socklen_t;
    // SAFETY: the kernel writes at most `len` bytes, and leaves the rest zero.
    unsafe {
        check(libc::getsockopt(
            socket.as_fd().as_raw_fd(),
            level,
            name,
            value.as_mut_ptr().cast(),
            &raw mut len,
        ))?;
        Ok(value.assume_init())
    }
}

fn set_option(socket: &impl AsFd, level: libc::c_int, name: libc::c_int, value: u32) -> io::Result<()> {
    // SAFETY: the kernel reads four bytes, and `value` outlives the call.
    check(unsafe { libc::setsockopt(socket.as_fd().as_raw_fd(), level, name, (&raw const value).cast(), 4) })
        .map(drop)
}

pub fn tcp_info(socket: &impl AsFd) -> io::Result<libc::tcp_info> {
    // SAFETY: the struct is plain integers.
    unsafe { option(socket, libc::IPPROTO_TCP, libc::TCP_INFO) }
}

/// Lets a raw ICMP socket receive only these types, each of which is one bit.
pub fn keep_icmp_types(socket: &impl AsFd, types: u32) -> io::Result<()> {
    const ICMP_FILTER: libc::c_int = 1;
    set_option(socket, libc::IPPROTO_RAW, ICMP_FILTER, !types)
}

pub fn set_window_clamp(socket: &impl AsFd, bytes: u32) -> io::Result<()> {
    set_option(socket, libc::IPPROTO_TCP, libc::TCP_WINDOW_CLAMP, bytes)
}

/// Chooses the sequence number of the SYN that a new socket will send. It clears `SO_REUSEADDR`.
pub fn set_first_sequence_number(socket: &impl AsFd, number: u32) -> io::Result<()> {
    const SEND_QUEUE: u32 = 2;
    const OFF_WITHOUT_A_PROBE: u32 = u32::MAX;
    let steps = [
        (libc::TCP_REPAIR, 1),
        (libc::TCP_REPAIR_QUEUE, SEND_QUEUE),
        (libc::TCP_QUEUE_SEQ, number),
        (libc::TCP_REPAIR, OFF_WITHOUT_A_PROBE),
    ];
    steps.into_iter().try_for_each(|(name, value)| set_option(socket, libc::IPPROTO_TCP, name, value))
}

/// Sends a window probe, if the connection is established. It clears `SO_REUSEADDR`.
pub fn send_window_probe(socket: &impl AsFd) -> io::Result<()> {
    // Linux sends a window probe when a socket leaves repair mode, even if the socket was never in it.
    set_option(socket, libc::IPPROTO_TCP, libc::TCP_REPAIR, 0)
}

/// Returns the memory that the socket's receive buffer uses, and the most that it may use.
pub fn receive_buffer(socket: &impl AsFd) -> io::Result<[u32; 2]> {
    // SAFETY: the array is plain integers.
    unsafe { option(socket, libc::SOL_SOCKET, libc::SO_MEMINFO) }
}

/// Sets the receive buffer's size, and stops the kernel from tuning it.
pub fn fix_receive_buffer(socket: &impl AsFd, size: u32) -> io::Result<()> {
    // The kernel doubles what it is given.
    set_option(socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, size / 2)
}

/// Makes the kernel treat the buffers' sizes as its own choice again.
pub fn unlock_buffers(socket: &impl AsFd) -> io::Result<()> {
    // This option exists from Linux 5.15. The libc crate has its name only for some processors.
    const SO_BUF_LOCK: libc::c_int = 72;
    set_option(socket, libc::SOL_SOCKET, SO_BUF_LOCK, 0)
}

nix::ioctl_read_bad!(fionread, libc::FIONREAD, libc::c_int);
nix::ioctl_read_bad!(siocoutq, libc::TIOCOUTQ, libc::c_int);

/// Bytes received and not yet read.
pub fn unread(socket: &impl AsFd) -> io::Result<u32> {
    let mut bytes = 0;
    // SAFETY: this request writes one `int`.
    unsafe { fionread(socket.as_fd().as_raw_fd(), &raw mut bytes) }?;
    Ok(bytes as u32)
}

/// Bytes written and not yet acknowledged. A FIN counts as one.
pub fn unacknowledged(socket: &impl AsFd) -> io::Result<u32> {
    let mut bytes = 0;
    // SAFETY: this request writes one `int`.
    unsafe { siocoutq(socket.as_fd().as_raw_fd(), &raw mut bytes) }?;
    Ok(bytes as u32)
}

/// Whether the next byte to read is TCP urgent data.
pub fn at_urgent_mark(socket: &impl AsFd) -> io::Result<bool> {
    // SAFETY: POSIX gives it this signature, and it takes no pointers.
    unsafe extern "C" {
        safe fn sockatmark(fd: libc::c_int) -> libc::c_int;
    }
    Ok(check(sockatmark(socket.as_fd().as_raw_fd()))? == 1)
}

/// The address that binds a packet socket to an interface, for sending only.
pub fn link_address(ifindex: u32) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: `sockaddr_ll` is an address type of this platform, valid when
    // zeroed, and the family and length given are its own.
    unsafe {
        let address = storage.view_as::<libc::sockaddr_ll>();
        address.sll_family = libc::AF_PACKET as u16;
        address.sll_ifindex = ifindex as i32;
        SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as libc::socklen_t)
    }
}

/// A handle that tells tokio's tasks when `source` has something to read.
pub fn readiness(source: &impl AsFd) -> io::Result<AsyncFd<OwnedFd>> {
    let fd = source.as_fd().try_clone_to_owned()?;
    // SAFETY: an `OwnedFd` stays open and the same, and no caller replaces it.
    Ok(unsafe { AsyncFd::register_with_interest(fd, Interest::READABLE) }?)
}

/// Says whether a descriptor stays open when this process executes another program.
pub fn keep_across_exec(number: RawFd, is_kept: bool) -> io::Result<()> {
    // SAFETY: it takes no pointers, and fails if the descriptor is not open.
    check(unsafe { libc::fcntl(number, libc::F_SETFD, if is_kept { 0 } else { libc::FD_CLOEXEC }) }).map(drop)
}

/// Takes a descriptor that the program before this one has kept open. Fails for any other, and at a second call.
pub fn claim_inherited(number: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: it takes no pointers, and fails if the descriptor is not open.
    if number <= libc::STDERR_FILENO || check(unsafe { libc::fcntl(number, libc::F_GETFD) })? != 0 {
        return Err(io::Error::from_raw_os_error(libc::EBADF));
    }
    keep_across_exec(number, false)?;
    // SAFETY: all that this process owns is marked close-on-exec, and this was not.
    Ok(unsafe { OwnedFd::from_raw_fd(number) })
}

/// Gives a descriptor the lowest free number, if that is lower than its own.
pub fn move_to_lowest(descriptor: OwnedFd) -> io::Result<OwnedFd> {
    Ok(std::cmp::min_by_key(descriptor.try_clone()?, descriptor, AsRawFd::as_raw_fd))
}

/// Gives a descriptor a number above all that the daemon's start takes, if the limit on open files allows that.
pub fn move_high(descriptor: OwnedFd) -> OwnedFd {
    const HIGH: RawFd = 512;
    // SAFETY: it takes no pointers, and the new descriptor is ours alone.
    unsafe {
        check(libc::fcntl(descriptor.as_raw_fd(), libc::F_DUPFD_CLOEXEC, HIGH))
            .map_or(descriptor, |high| OwnedFd::from_raw_fd(high))
    }
}

/// Calls `bpf` with a command that takes only numbers.
fn bpf(command: libc::c_int, fields: [u32; 4]) -> io::Result<libc::c_int> {
    // SAFETY: the kernel reads `fields` and takes the rest for zero. Neither caller's command has a pointer.
    check(unsafe { libc::syscall(libc::SYS_bpf, command, fields.as_ptr(), size_of_val(&fields)) }
        as libc::c_int)
}

/// Attaches a program by tcx link, ahead of all others. aya can do that too, but keeps the descriptor to itself.
pub fn link_first(program: &impl AsFd, ifindex: u32, is_ingress: bool) -> io::Result<OwnedFd> {
    const LINK_CREATE: libc::c_int = 28;
    const TCX_INGRESS: u32 = 46;
    const TCX_EGRESS: u32 = 47;
    const BEFORE: u32 = 1 << 3;
    let side = if is_ingress { TCX_INGRESS } else { TCX_EGRESS };
    let link = bpf(LINK_CREATE, [program.as_fd().as_raw_fd() as u32, ifindex, side, BEFORE])?;
    // SAFETY: the kernel has just made the descriptor, for us.
    Ok(unsafe { OwnedFd::from_raw_fd(link) })
}

/// Puts another program into a link.
pub fn update_link(link: &impl AsFd, program: &impl AsFd) -> io::Result<()> {
    const LINK_UPDATE: libc::c_int = 29;
    bpf(LINK_UPDATE, [link.as_fd().as_raw_fd() as u32, program.as_fd().as_raw_fd() as u32, 0, 0]).map(drop)
}

/// Under `SCHED_BATCH`, the calling thread does not displace another as it wakes.
/// A realtime policy, which someone else has chosen, is left alone.
pub fn set_batch_scheduling(is_batch: bool) {
    let (policy, priority) = (if is_batch { libc::SCHED_BATCH } else { libc::SCHED_OTHER }, 0 as libc::c_int);
    // SAFETY: the kernel reads one `int`, which outlives the call. These are raw system calls because musl has only
    // stubs for them.
    unsafe {
        let before = libc::syscall(libc::SYS_sched_getscheduler, 0) as libc::c_int;
        if matches!(before, libc::SCHED_OTHER | libc::SCHED_BATCH) {
            libc::syscall(libc::SYS_sched_setscheduler, 0, policy, &raw const priority);
        }
    }
}

/// Gives freed heap memory back to the kernel. musl does so by itself.
pub fn trim_heap() {
    // SAFETY: it takes no pointers and may be called at any time.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Unmaps the pages of the binary's code and constants.
pub fn unmap_code() {
    #[cfg(target_pointer_width = "32")]
    use libc::Elf32_Phdr as Segment;
    #[cfg(target_pointer_width = "64")]
    use libc::Elf64_Phdr as Segment;
    // SAFETY: the kernel has told us where our program headers lie, and they stay. A segment that cannot be written
    // holds only the file's own bytes, so its pages come back as they were. Only whole pages of it are named.
    unsafe {
        let [table, count, page] =
            [libc::AT_PHDR, libc::AT_PHNUM, libc::AT_PAGESZ].map(|key| libc::getauxval(key) as usize);
        let segments = std::slice::from_raw_parts(table as *const Segment, count);
        let Some(own) = segments.iter().find(|segment| segment.p_type == libc::PT_PHDR) else { return };
        for segment in
            segments.iter().filter(|each| each.p_type == libc::PT_LOAD && each.p_flags & libc::PF_W == 0)
        {
            let start = table - own.p_vaddr as usize + segment.p_vaddr as usize;
            let (first, end) =
                (start.next_multiple_of(page), (start + segment.p_filesz as usize) / page * page);
            libc::madvise(first as *mut libc::c_void, end.saturating_sub(first), libc::MADV_DONTNEED);
        }
    }
}
