//! Reads and writes one state file, so that a power cut cannot damage it and a later release's file is not
//! overwritten.

use std::{
    fs::{self, DirBuilder, File, OpenOptions},
    io::{self, ErrorKind, Read, Write},
    os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use anyhow::{Context, Result, bail, ensure};
use gateway_core::stored::{Stored, Unusable};
use tracing::warn;

use crate::incident::Incident;

/// The most of a state file that is read, which bounds the memory that a damaged one can take. A large home's
/// history, which is the largest file, needs under a quarter of this.
const MAX_BYTES: u64 = 4 << 20;

/// Reads a file, or returns `None` if there is no such file.
pub fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(|_| Some(bytes)).with_context(|| format!("cannot read {}", path.display())),
    }
}

pub fn remove(path: &Path) -> Result<()> {
    let is_gone = |error: io::Error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) };
    fs::remove_file(path).or_else(is_gone).with_context(|| format!("cannot remove {}", path.display()))
}

/// Replaces a file atomically, so that a power cut leaves either the old content or the new. Only the folder's
/// owner can read the new file.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let (folder, fresh) = (path.parent().unwrap_or(Path::new(".")), path.with_added_extension("new"));
    let write = || {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        // Root may be writing in another user's folder, so the file is always created anew, and no link is
        // followed.
        let _ = fs::remove_file(&fresh);
        let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&fresh)?;
        let _ = fchown(&file, Some(fs::metadata(folder)?.uid()), None);
        file.write_all(bytes).and_then(|()| file.sync_all())?;
        fs::rename(&fresh, path)?;
        File::open(folder)?.sync_all()
    };
    write()
        .inspect_err(|_| {
            Incident::Storage.count();
            let _ = fs::remove_file(&fresh);
        })
        .with_context(|| format!("cannot write {}", path.display()))
}

#[derive(Clone, Debug)]
pub struct StateFile {
    pub(super) path: PathBuf,
    /// Why the file must not be overwritten, if so: it cannot be read, or a later release wrote it.
    pub(super) obstacle: Option<String>,
    /// Whether we have read or written the file. If not, it may yet appear, as when its disk is mounted late, and
    /// must then not be overwritten.
    is_known: Arc<AtomicBool>,
}

impl StateFile {
    /// Opens the file for `T` in `folder`, and returns it with its content, or with the default if it has none that
    /// can be used. A damaged file is renamed and kept.
    pub fn open<T: Stored>(folder: &Path) -> (Self, T) {
        let mut file = Self { path: folder.join(T::NAME), obstacle: None, is_known: Arc::default() };
        let content = file.load().unwrap_or_else(|error| {
            file.obstacle = Some(format!("{error:#}"));
            None
        });
        file.is_known.store(content.is_some(), Ordering::Relaxed);
        (file, content.unwrap_or_default())
    }

    fn aside(&self) -> PathBuf {
        self.path.with_added_extension("damaged")
    }

    fn load<T: Stored>(&self) -> Result<Option<T>> {
        let path = self.path.display();
        match read(&self.path)?.map(|bytes| T::decode(&bytes)).transpose() {
            Ok(content) => Ok(content),
            Err(Unusable::OfALaterRelease) => bail!("{path} is of a later Ownband, and is left as it is"),
            Err(Unusable::Damaged) => {
                Incident::DamagedFile.count();
                fs::rename(&self.path, self.aside())
                    .with_context(|| format!("{path} is damaged, and cannot be moved"))?;
                warn!("{path} is damaged; it is kept as {}, and starts anew", self.aside().display());
                Ok(None)
            }
        }
    }

    pub fn is_in(&self, folder: &Path) -> bool {
        self.path.parent() == Some(folder)
    }

    pub fn obstacle(&self) -> Option<String> {
        self.obstacle.clone()
    }

    pub fn save(&self, bytes: &[u8]) -> Result<()> {
        if let Some(obstacle) = &self.obstacle {
            bail!("{obstacle}");
        }
        ensure!(
            self.is_known.load(Ordering::Relaxed) || !self.path.exists(),
            "{} has appeared since the start, and is left as it is; restart Ownband",
            self.path.display()
        );
        // A write that fails may still have put the file in place.
        self.is_known.store(true, Ordering::Relaxed);
        replace(&self.path, bytes).inspect_err(|_| self.is_known.store(self.path.exists(), Ordering::Relaxed))
    }

    /// Appends to a file that [`Self::save`] has written. It does not follow a symbolic link.
    pub fn append(&self, bytes: &[u8]) -> Result<()> {
        let file = OpenOptions::new()
            .append(true)
            .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
            .open(&self.path);
        file.and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_data()))
            .inspect_err(|_| _ = Incident::Storage.count())
            .with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Deletes the file whatever its format, along with any damaged or half-written copy.
    pub fn erase(&self) -> Result<()> {
        [self.path.clone(), self.aside(), self.path.with_added_extension("new")]
            .iter()
            .try_for_each(|path| remove(path))
    }
}

#[cfg(test)]
mod tests {
    use gateway_core::stored::{from_json, to_json};
    use serde::{Deserialize, Serialize};

    use super::*;

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    struct Note {
        number: i32,
    }

    impl Stored for Note {
        const NAME: &str = "note.json";

        fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
            from_json(bytes, 1)
        }

        fn encode(&self) -> Result<Vec<u8>> {
            to_json(self, 1)
        }
    }

    fn open(path: &Path) -> (StateFile, Note) {
        StateFile::open(path.parent().unwrap())
    }

    #[test]
    fn what_was_saved_comes_back_and_what_cannot_be_used_is_kept() {
        let folder = tempfile::TempDir::new().unwrap();
        let path = folder.path().join("state/note.json");
        open(&path).0.save(&Note { number: 7 }.encode().unwrap()).unwrap();
        assert_eq!(open(&path).1.number, 7);

        for damaged in [r#"{"version":1,"num"#, r#"{"version":1,"number":"one"}"#, ""] {
            fs::write(&path, damaged).unwrap();
            let (file, note) = open(&path);
            file.save(&note.encode().unwrap()).unwrap();
            assert_eq!(note, Note::default());
            assert_eq!(fs::read_to_string(path.with_added_extension("damaged")).unwrap(), damaged);
        }

        let later = r#"{"version":2,"number":"seven"}"#;
        fs::write(&path, later).unwrap();
        assert!(open(&path).0.save(b"{}").unwrap_err().to_string().contains("a later Ownband"));
        assert_eq!(fs::read_to_string(&path).unwrap(), later);
    }

    #[test]
    fn a_file_that_appears_after_the_start_is_not_overwritten() {
        let folder = tempfile::TempDir::new().unwrap();
        let path = folder.path().join("note.json");
        let (file, _) = open(&path);
        fs::write(&path, "mounted late").unwrap();
        assert!(file.save(b"{}").unwrap_err().to_string().contains("has appeared"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "mounted late");
    }

    #[test]
    fn a_link_in_the_way_is_not_followed() {
        let folder = tempfile::TempDir::new().unwrap();
        let [path, other] = ["password", "other"].map(|name| folder.path().join(name));
        fs::write(&other, "untouched").unwrap();
        std::os::unix::fs::symlink(&other, path.with_added_extension("new")).unwrap();
        replace(&path, b"secret").unwrap();
        assert_eq!([path, other].map(|path| fs::read_to_string(path).unwrap()), ["secret", "untouched"]);
    }
}
