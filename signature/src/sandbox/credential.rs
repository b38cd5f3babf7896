//! A private key with its certificate.

use std::sync::Arc;

use num_bigint::BigUint;
use ua_cryptography_der::{
    bit_string, boolean, explicit, integer_from_unsigned, named_bits, octet_string, printable_string, sequence, set_of,
    utf8_string,
};
use ua_cryptography_dstu4145::Signer;

use super::der::{self, algorithm, attribute, critical_extension, extension, object};
use super::{Curve, Holder, SandboxError, Suite};
use crate::Invalid;
use crate::asn1::Node;
use crate::certificate::{Certificate, usage};
use crate::crypto::Hash;
use crate::crypto::dstu::reversed;
use crate::oid::{self, Oid};

const ORGANIZATION: &str = "ТЕСТ: вигадана організація";

#[derive(Clone)]
pub struct Credential {
    pub secret: Secret,
    pub certificate: Arc<Certificate>,
}

#[derive(Clone)]
pub struct Secret {
    pub suite: Suite,
    scalar: BigUint,
}

impl Credential {
    /// Makes a key and certifies it. With no issuer, the result is a self-signed authority.
    pub fn issue(
        suite: Suite,
        holder: &Holder,
        purpose: Option<Oid>,
        issuer: Option<&Self>,
    ) -> Result<Self, SandboxError> {
        let parameters = suite.curve.parameters();
        let pair = Signer::new(parameters).generate_key_pair();
        let point = parameters.curve().compress_to_bytes(&pair.public_key).map_err(signing_error)?;
        let key_bits = octet_string(&reversed(&point));
        let secret = Secret { suite, scalar: pair.private_key };

        let subject = name(&holder.name);
        let mut extensions = holder_extensions(holder);
        extensions.push(extension(oid::SUBJECT_KEY_ID, &octet_string(&secret.hash().of(&key_bits))));
        extensions.extend(purpose.map(|id| critical_extension(oid::EXTENDED_KEY_USAGE, &sequence([object(id)]))));
        let (signer, issuer_name, key_usage, is_ca) = match issuer {
            Some(issuer) => (&issuer.secret, &issuer.certificate.subject.der, usage::SIGN_DATA, None),
            None => (&secret, &subject, usage::SIGN_CERTIFICATES | usage::SIGN_LISTS, Some(boolean(true))),
        };
        extensions.push(critical_extension(oid::KEY_USAGE, &named_bits(key_usage)));
        extensions.push(critical_extension(oid::BASIC_CONSTRAINTS, &sequence(is_ca)));

        let key_algorithm = sequence([object(oid::DSTU), sequence([object(suite.curve.oid())])]);
        let body = sequence([
            explicit(0, &der::number(2)),
            der::random_serial()?,
            signer.algorithm(),
            issuer_name.clone(),
            sequence([der::time(holder.valid_from), der::time(holder.valid_to)]),
            subject.clone(),
            sequence([key_algorithm, bit_string(&key_bits)]),
            explicit(3, &sequence(extensions)),
        ]);
        let certificate = Certificate::parse(&signer.seal(body, Vec::new())?).map_err(|_| SandboxError::Certificate)?;
        Ok(Self { secret, certificate: certificate.into() })
    }

    pub fn encode(&self) -> Vec<u8> {
        let Secret { suite, scalar } = &self.secret;
        let (curve, kupyna) = (object(suite.curve.oid()), boolean(suite.kupyna));
        sequence([&curve, &kupyna, &integer_from_unsigned(scalar), &self.certificate.der])
    }

    pub fn decode(node: Node) -> Result<Self, Invalid> {
        let mut fields = node.sequence()?;
        let suite = Suite { curve: Curve::parse(fields.any()?)?, kupyna: fields.any()?.boolean()? };
        Ok(Self {
            secret: Secret { suite, scalar: BigUint::from_bytes_be(fields.any()?.magnitude()?) },
            certificate: Certificate::parse(fields.any()?.encoded())?.into(),
        })
    }
}

impl Secret {
    pub fn hash(&self) -> Hash {
        if self.suite.kupyna { Hash::Kupyna256 } else { Hash::GOST }
    }

    pub fn algorithm(&self) -> Vec<u8> {
        algorithm(if self.suite.kupyna { oid::DSTU_KUPYNA_256 } else { oid::DSTU })
    }

    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>, SandboxError> {
        let digest = reversed(&self.hash().of(message));
        let signature = Signer::new(self.suite.curve.parameters()).sign_hash(&self.scalar, &digest);
        Ok(reversed(&signature.map_err(signing_error)?))
    }

    /// Signs the body of a certificate, a list or an OCSP answer.
    pub fn seal(&self, body: Vec<u8>, unsigned_rest: Vec<u8>) -> Result<Vec<u8>, SandboxError> {
        let signature = bit_string(&octet_string(&self.sign(&body)?));
        Ok(sequence([body, self.algorithm(), signature, unsigned_rest]))
    }
}

fn signing_error(error: impl ToString) -> SandboxError {
    SandboxError::Signing(error.to_string())
}

fn name(common_name: &str) -> Vec<u8> {
    let parts = [
        (oid::ORGANIZATION, utf8_string(ORGANIZATION)),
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
