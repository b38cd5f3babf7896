//! The staff's keys in a sandbox's folder, and the authorities that vouch for them.

use std::{fs, path::PathBuf};

use anyhow::{Result, ensure};
use medevents_signature::sandbox::{Authority, Holder, Key, RsaAuthority};

use super::{
    Folder,
    world::{Member, STAFF},
};

/// The folder for the authority of the PEM keys. Their signatures need no time-stamp, as there is no service to ask.
pub(super) const TIMESTAMP_EXEMPT: &str = "timestamp-exempt";
const RSA_AUTHORITY_FILE: &str = "medevents-sandbox-rsa-ca.cer";

impl Folder {
    /// Makes the test CAs and the keys of each employee, unless they are all there.
    pub fn issue_keys(&self) -> Result<()> {
        let has_all = |extension| STAFF.iter().all(|member| self.key_file(member.name, extension).exists());
        fs::create_dir_all(self.path("keys"))?;
        if !(self.path("trust").is_dir() && has_all("key")) {
            self.issue_dstu_keys()?;
        }
        if !(self.rsa_authority_files().iter().all(|file| file.exists()) && has_all("pem")) {
            self.issue_rsa_keys()?;
        }
        Ok(())
    }

    pub fn key(&self, name: &str) -> Result<Key> {
        let names: Vec<_> = STAFF.iter().map(|member| member.name).collect();
        ensure!(names.contains(&name), "the sandbox has no employee {name:?}; choose one of {}", names.join(", "));
        let file = self.key_file(name, "key");
        if !file.exists() {
            self.has_run()?;
        }
        Ok(Key::load(&file)?)
    }

    fn issue_dstu_keys(&self) -> Result<()> {
        let authority = Authority::create("medevents sandbox")?;
        authority.write_trust(&self.path("trust"))?;
        for member in STAFF {
            authority.issue(&holder(member))?.save(&self.key_file(member.name, "key"))?;
        }
        Ok(())
    }

    /// Makes the PEM keys. Any user may read these files, since a container that mounts them often runs as another
    /// user.
    fn issue_rsa_keys(&self) -> Result<()> {
        let authority = RsaAuthority::create("medevents sandbox RSA")?;
        for member in STAFF {
            fs::write(self.key_file(member.name, "pem"), authority.issue(&holder(member))?)?;
        }
        fs::create_dir_all(self.path(TIMESTAMP_EXEMPT))?;
        self.rsa_authority_files().iter().try_for_each(|file| Ok(fs::write(file, authority.certificate())?))
    }

    fn rsa_authority_files(&self) -> [PathBuf; 2] {
        ["trust", TIMESTAMP_EXEMPT].map(|folder| self.path(folder).join(RSA_AUTHORITY_FILE))
    }

    fn key_file(&self, name: &str, extension: &str) -> PathBuf {
        self.path("keys").join(format!("{name}.{extension}"))
    }
}

fn holder(member: &Member) -> Holder {
    Holder::person(format!("{} {}", member.last_name, member.first_name), member.tax_id())
}
