//! The part of a certificate that its issuer signs, whatever the kind of key.

use ua_cryptography_der::{
    boolean, explicit, named_bits, octet_string, printable_string, sequence, set_of, utf8_string,
};

use super::der::{self, attribute, critical_extension, extension, object};
use super::{Holder, SandboxError};
use crate::certificate::usage;
use crate::oid::{self, Oid};

/// All byte strings but `key_id` are DER.
pub struct Draft<'a> {
    pub holder: &'a Holder,
    pub organization: &'a str,
    pub purpose: Option<Oid<'a>>,
    pub key_info: Vec<u8>,
    pub key_id: &'a [u8],
    /// The issuer's name. `None` makes this a self-signed authority.
    pub issuer: Option<&'a [u8]>,
    pub signature_algorithm: Vec<u8>,
}

impl Draft<'_> {
    pub fn encode(self) -> Result<Vec<u8>, SandboxError> {
        let subject = name(self.organization, &self.holder.name);
        let (key_usage, is_ca) = match self.issuer {
            Some(_) => (usage::SIGN_DATA, None),
            None => (usage::SIGN_CERTIFICATES | usage::SIGN_LISTS, Some(boolean(true))),
        };
        let mut extensions = holder_extensions(self.holder);
        extensions.push(extension(oid::SUBJECT_KEY_ID, &octet_string(self.key_id)));
        extensions.extend(self.purpose.map(|id| critical_extension(oid::EXTENDED_KEY_USAGE, &sequence([object(id)]))));
        extensions.push(critical_extension(oid::KEY_USAGE, &named_bits(key_usage)));
        extensions.push(critical_extension(oid::BASIC_CONSTRAINTS, &sequence(is_ca)));
        Ok(sequence([
            explicit(0, &der::number(2)),
            der::random_serial()?,
            self.signature_algorithm,
            self.issuer.unwrap_or(&subject).to_vec(),
            sequence([der::time(self.holder.valid_from), der::time(self.holder.valid_to)]),
            subject,
            self.key_info,
            explicit(3, &sequence(extensions)),
        ]))
    }
}

fn name(organization: &str, common_name: &str) -> Vec<u8> {
    let parts = [
        (oid::ORGANIZATION, utf8_string(organization)),
        (oid::COMMON_NAME, utf8_string(common_name)),
        (oid::COUNTRY, printable_string("UA")),
    ];
    sequence(parts.map(|(id, value)| set_of([sequence([object(id), value])])))
}

fn holder_extensions(holder: &Holder) -> Vec<Vec<u8>> {
    let text = |text: &str| {
        if text.is_ascii() { printable_string(text) } else { utf8_string(text) }
    };
    let numbers: Vec<_> = [(oid::DRFO, &holder.drfo), (oid::EDRPOU, &holder.edrpou)]
        .into_iter()
        .filter_map(|(id, number)| Some(attribute(id, text(number.as_ref()?))))
        .collect();
    let mut extensions = Vec::new();
    if !numbers.is_empty() {
        extensions.push(extension(oid::DIRECTORY_ATTRIBUTES, &sequence(numbers)));
    }
    if let Some(url) = &holder.crl_url {
        extensions.push(extension(oid::CRL_DISTRIBUTION_POINTS, &der::distribution_points(url)));
    }
    if let Some(url) = &holder.ocsp_url {
        let access = sequence([object(oid::OCSP), der::uri(url)]);
        extensions.push(extension(oid::AUTHORITY_INFO_ACCESS, &sequence([access])));
    }
    extensions
}
