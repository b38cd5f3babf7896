//! Media storage in a local folder. A file is reported as stored only once it is on disk, because our own copy may then
//! be deleted. Files that arrive together share the waits for the disk.

use std::{
    collections::HashSet,
    fs::{self, DirBuilder, File, Permissions},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result};
use medevents_shared::batcher::Batcher;
use tokio::task::spawn_blocking;

/// With this many files, syncing the whole file system costs less than syncing each file and each of its folders.
const MANY_FILES: usize = 8;

/// A signed file is a plain medical record under its patient's id, so it is for the owner alone.
const FILE_MODE: u32 = 0o600;
const FOLDER_MODE: u32 = 0o700;

pub struct Folder {
    root: Arc<Path>,
    files: Batcher<(PathBuf, Vec<u8>), io::Result<()>>,
}

/// A file under a temporary name. It is renamed once complete, so neither a reader nor a crash finds it half written.
struct Draft {
    path: PathBuf,
    destination: PathBuf,
}

impl Folder {
    pub fn open(root: &Path) -> Result<Self> {
        create_folders(root).with_context(|| format!("cannot create {}", root.display()))?;
        let root: Arc<Path> = root.canonicalize()?.into();
        let shared_root = root.clone();
        let files = Batcher::spawn(1, 64, move |files| {
            let root = shared_root.clone();
            async move { Ok(spawn_blocking(move || store(&root, files)).await??) }
        });
        Ok(Self { root, files })
    }

    /// Makes one of its folders private, and with it all that was stored there under other permissions.
    pub fn close_to_others(&self, name: &str) -> Result<()> {
        let path = self.root.join(name);
        if fs::metadata(&path).is_ok_and(|found| found.is_dir() && found.permissions().mode() & 0o077 != 0) {
            let closed = fs::set_permissions(&path, Permissions::from_mode(FOLDER_MODE));
            closed.with_context(|| format!("cannot make {} private", path.display()))?;
        }
        Ok(())
    }

    pub async fn put(&self, path: &object_store::path::Path, content: Vec<u8>) -> Result<()> {
        Ok(self.files.call((self.root.join(path.as_ref()), content)).await??)
    }
}

fn create_folders(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(path)
}

/// A file that cannot be written fails alone. If the disk cannot be synced, all fail.
fn store(root: &Path, files: Vec<(PathBuf, Vec<u8>)>) -> io::Result<Vec<io::Result<()>>> {
    // Opened before the writes, because `syncfs` reports only errors that happen after its descriptor was opened.
    let whole = (files.len() >= MANY_FILES).then(|| File::open(root)).transpose()?;
    let drafts: Vec<_> = files.into_iter().map(|(destination, content)| Draft::write(destination, &content)).collect();
    let written = || drafts.iter().flatten();
    let whole = whole.filter(|root| syncs_all(root, written()));
    sync(whole.as_ref(), written().map(|draft| &*draft.path))?;
    let renamed: Vec<_> = written().map(|draft| fs::rename(&draft.path, &draft.destination)).collect();
    let folders =
        written().flat_map(|draft| draft.destination.ancestors().skip(1).take_while(|up| up.starts_with(root)));
    sync(whole.as_ref(), folders)?;
    let mut renamed = renamed.into_iter();
    Ok(drafts.into_iter().map(|draft| draft.and_then(|_| renamed.next().unwrap_or(Ok(())))).collect())
}

/// Whether syncing the root's file system is known to reach all the drafts. A folder may be a mount or a link.
#[cfg(target_os = "linux")]
fn syncs_all<'a>(root: &File, mut drafts: impl Iterator<Item = &'a Draft>) -> bool {
    use std::os::unix::fs::MetadataExt;

    use nix::sys::statfs::{EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, fstatfs};
    let is_known =
        fstatfs(root).is_ok_and(|found| [EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC].contains(&found.filesystem_type()));
    let Ok(device) = root.metadata().map(|root| root.dev()) else { return false };
    is_known && drafts.all(|draft| fs::metadata(&draft.path).is_ok_and(|file| file.dev() == device))
}

#[cfg(not(target_os = "linux"))]
fn syncs_all<'a>(_: &File, _: impl Iterator<Item = &'a Draft>) -> bool {
    false
}

fn sync<'a>(whole: Option<&File>, paths: impl Iterator<Item = &'a Path>) -> io::Result<()> {
    match whole {
        #[cfg(target_os = "linux")]
        Some(file_system) => Ok(nix::unistd::syncfs(file_system)?),
        _ => paths.collect::<HashSet<_>>().into_iter().try_for_each(|path| File::open(path)?.sync_all()),
    }
}

impl Draft {
    fn write(destination: PathBuf, content: &[u8]) -> io::Result<Self> {
        let mut path = destination.clone().into_os_string();
        path.push(format!("#{}", rand::random::<u32>()));
        let draft = Self { path: path.into(), destination };
        draft.path.parent().map(create_folders).transpose()?;
        File::options().write(true).create_new(true).mode(FILE_MODE).open(&draft.path)?.write_all(content)?;
        Ok(draft)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // The draft has been renamed away already, unless something failed.
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_written_fails_alone_and_no_draft_is_left() {
        for count in [3, MANY_FILES + 1] {
            let root = tempfile::tempdir().unwrap();
            let place = |number: usize| root.path().join(format!("{number}/file"));
            fs::write(root.path().join("1"), "in the way of a folder").unwrap();
            fs::create_dir_all(place(2).join("in the way of a file")).unwrap();
            let stored = store(root.path(), (0..count).map(|number| (place(number), vec![number as u8])).collect());
            for (number, stored) in stored.unwrap().iter().enumerate() {
                let expected = (![1, 2].contains(&number)).then(|| vec![number as u8]);
                assert_eq!((stored.is_ok(), fs::read(place(number)).ok()), (expected.is_some(), expected));
            }
            assert_eq!(fs::read_dir(root.path().join("2")).unwrap().count(), 1);
        }
    }
}
