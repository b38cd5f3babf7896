//! Issues certificates.

use std::path::Path;
use std::{fs, io};

use super::credential::Credential;
use super::{Holder, Key, SandboxError, Suite};
use crate::oid;

/// A certification authority with its own time-stamp service.
#[derive(Clone)]
pub struct Authority {
    file_stem: String,
    pub(super) root: Credential,
    timestamper: Credential,
}

impl Authority {
    /// An authority on the curve m=257 with the GOST hash, as most signers have.
    pub fn create(name: &str) -> Result<Self, SandboxError> {
        Self::create_with(name, Suite::default())
    }

    pub fn create_with(name: &str, suite: Suite) -> Result<Self, SandboxError> {
        let root = Credential::issue(suite, &Holder::named(name), None, None)?;
        let service = Holder::named(format!("{name} TSA"));
        Ok(Self {
            file_stem: name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "-"),
            timestamper: Credential::issue(suite, &service, Some(oid::PURPOSE_TIMESTAMPING), Some(&root))?,
            root,
        })
    }

    /// Writes `<name>-ca.cer` and `<name>-tsa.cer`, making the directory if need be.
    pub fn write_trust(&self, dir: &Path) -> io::Result<()> {
        fs::create_dir_all(dir)?;
        for (kind, credential) in [("tsa", &self.timestamper), ("ca", &self.root)] {
            // A verifier reloading meanwhile skips dotted names, and so never sees half a file.
            let file = format!("{}-{kind}.cer", self.file_stem);
            let draft = dir.join(format!(".{file}"));
            fs::write(&draft, &credential.certificate.der)?;
            fs::rename(draft, dir.join(file))?;
        }
        Ok(())
    }

    pub fn issue(&self, holder: &Holder) -> Result<Key, SandboxError> {
        let purpose = holder.is_stamp.then_some(oid::PURPOSE_STAMP);
        Ok(Key {
            holder: Credential::issue(self.root.secret.suite, holder, purpose, Some(&self.root))?,
            timestamper: self.timestamper.clone(),
        })
    }
}
