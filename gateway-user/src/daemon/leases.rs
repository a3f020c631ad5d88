//! Follows the DHCP server's lease file, for the devices' names.

use std::{
    fs::{self, File},
    io::{self, Read},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::SystemTime,
};

use gateway_inspect::devices::{Devices, leases};

use crate::fault::Fault;

/// The lease files that are tried if the config names none: dnsmasq's on OpenWrt, and on Debian.
const USUAL_PLACES: [&str; 2] = ["/tmp/dhcp.leases", "/var/lib/misc/dnsmasq.leases"];
/// The most of a lease file that is read, which bounds the memory that it takes. At about 100 bytes a line, this
/// holds some ten thousand leases.
const MAX_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub struct LeaseFile {
    /// The path, modification time and length of the file as it was last read. It is read again when they change.
    version: Option<(PathBuf, SystemTime, u64)>,
    /// Why the file in the config cannot be read.
    pub fault: Fault,
}

impl LeaseFile {
    /// Reads the devices' names from the lease file, if it has changed. While the file is missing, the names that
    /// it last gave stay.
    pub fn follow(&mut self, configured: Option<&Path>, devices: &mut Devices) {
        let usual = || USUAL_PLACES.into_iter().map(Path::new).find(|path| path.is_file());
        let fault = configured.or_else(usual).and_then(|path| {
            let error = self.read(path, devices).err()?;
            Some(format!("cannot read the lease file {}: {error}", path.display()))
        });
        self.fault.set(fault);
    }

    fn read(&mut self, path: &Path, devices: &mut Devices) -> io::Result<()> {
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a plain file"));
        }
        let version = Some((path.to_owned(), metadata.modified()?, metadata.len()));
        if version != self.version {
            let mut bytes = Vec::new();
            // The path may have become a named pipe since the check, and opening that must not block the daemon.
            File::options()
                .read(true)
                .custom_flags(libc::O_NONBLOCK)
                .open(path)?
                .take(MAX_BYTES)
                .read_to_end(&mut bytes)?;
            devices.set_leases(leases::parse(&bytes));
            self.version = version;
        }
        Ok(())
    }
}
