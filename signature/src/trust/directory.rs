//! Reads the trust directory.

use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fs, io};

use crate::asn1::{Malformed, Node, Parsed, tag};
use crate::certificate::Certificate;
use crate::envelope::{SignedData, is_signed_data};
use crate::{decode_base64, encoding};

/// A file with one of these extensions must hold certificates. Any other file, such as a README, is skipped if it has
/// none.
const CERTIFICATE_EXTENSIONS: [&str; 6] = ["cer", "crt", "der", "pem", "p7b", "p7c"];

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TrustError {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is damaged or holds no certificate in DER, PEM or PKCS#7 form", .0.display())]
    NotCertificates(PathBuf),
    #[error("{} holds no certificates: put the trusted CA and time-stamp certificates there", .0.display())]
    Empty(PathBuf),
}

/// The directory's files with their sizes and times: enough to notice a change without reading.
#[derive(Debug, PartialEq, Eq)]
pub struct Listing {
    dir: PathBuf,
    files: Vec<(PathBuf, u64, Option<SystemTime>)>,
}

impl Listing {
    pub fn read(dir: &Path) -> Result<Self, TrustError> {
        let mut files = Vec::new();
        for entry in fs::read_dir(dir).map_err(unreadable(dir))? {
            let entry = entry.map_err(unreadable(dir))?;
            // Editors, copying tools and mounted volumes keep their own files under dotted names.
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            }
            let path = entry.path();
            let metadata = fs::metadata(&path).map_err(unreadable(&path))?;
            if metadata.is_file() {
                files.push((path, metadata.len(), metadata.modified().ok()));
            }
        }
        files.sort();
        Ok(Self { dir: dir.to_owned(), files })
    }

    pub fn certificates(&self) -> Result<Vec<Certificate>, TrustError> {
        let mut all = Vec::new();
        for (path, ..) in &self.files {
            match certificates_in(&fs::read(path).map_err(unreadable(path))?) {
                Ok(found) if !found.is_empty() => all.extend(found),
                _ if is_named_as_certificate(path) => {
                    return Err(TrustError::NotCertificates(path.clone()));
                }
                _ => {}
            }
        }
        all.sort_by(|a, b| a.der.cmp(&b.der));
        all.dedup_by(|a, b| a.der == b.der);
        if all.is_empty() {
            return Err(TrustError::Empty(self.dir.clone()));
        }
        Ok(all)
    }
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> TrustError {
    |cause| TrustError::Unreadable { path: path.to_owned(), cause }
}

fn is_named_as_certificate(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    CERTIFICATE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

pub fn certificates_in(bytes: &[u8]) -> Parsed<Vec<Certificate>> {
    if Node::parse(bytes).is_ok_and(|node| node.tag() == tag::SEQUENCE) {
        return parse_binary(bytes);
    }
    let text = String::from_utf8_lossy(encoding::trim_content(bytes));
    let parse_base64 = |text: &str| parse_binary(&decode_base64(text.as_bytes()).map_err(|_| Malformed)?);
    if !text.contains("-----BEGIN ") {
        return parse_base64(&text);
    }
    let mut found = Vec::new();
    for block in text.split("-----BEGIN ").skip(1) {
        let (label, rest) = block.split_once("-----").ok_or(Malformed)?;
        let (body, _) = rest.split_once("-----END ").ok_or(Malformed)?;
        if matches!(label, "CERTIFICATE" | "X509 CERTIFICATE" | "PKCS7" | "CMS") {
            found.extend(parse_base64(body)?);
        }
    }
    Ok(found)
}

fn parse_binary(der: &[u8]) -> Parsed<Vec<Certificate>> {
    if !is_signed_data(der) {
        return Ok(vec![Certificate::parse(der)?]);
    }
    let bundle = SignedData::parse(der)?;
    // A signed file left in the directory must not make its own signer trusted.
    bundle.signers.end()?;
    bundle.certificates.map(|node| Certificate::parse(node?.encoded())).collect()
}
