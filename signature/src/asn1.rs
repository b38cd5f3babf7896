//! Walks BER and DER without copying, so that signed bytes are hashed as they were received.
//!
//! Children are read one at a time: a list of them would let a small file claim much memory.

use std::borrow::Cow;

use chrono::{DateTime, Utc};
pub use ua_cryptography_der::tag;
use ua_cryptography_der::{Asn1Node, DerError};

use crate::limits;
use crate::oid::Oid;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Malformed;

impl From<DerError> for Malformed {
    fn from(_: DerError) -> Self {
        Self
    }
}

pub type Parsed<T> = Result<T, Malformed>;

/// The bit of a tag that says the value is made of other values.
pub const CONSTRUCTED: u8 = 0x20;

/// The tag of a constructed `[number]`.
pub const fn context(number: u8) -> u8 {
    tag::context_constructed(number)
}

#[derive(Debug, Clone, Copy)]
pub struct Node<'a>(Asn1Node<'a>);

impl<'a> Node<'a> {
    /// Exactly one element, with nothing after it.
    pub fn parse(bytes: &'a [u8]) -> Parsed<Self> {
        Ok(Self(Asn1Node::parse(bytes)?))
    }

    pub fn tag(self) -> u8 {
        self.0.tag()
    }

    pub fn encoded(self) -> &'a [u8] {
        self.0.encoded()
    }

    pub fn content(self) -> &'a [u8] {
        self.0.content()
    }

    pub fn tagged(self, tag: u8) -> Parsed<Self> {
        Ok(Self(self.0.expect_tag(tag)?))
    }

    pub fn children(self) -> Reader<'a> {
        Reader(self.content())
    }

    pub fn sequence(self) -> Parsed<Reader<'a>> {
        Ok(self.tagged(tag::SEQUENCE)?.children())
    }

    /// The only child, as under an explicit tag.
    pub fn inner(self) -> Parsed<Self> {
        Self::parse(self.content())
    }

    pub fn oid(self) -> Parsed<Oid<'a>> {
        Ok(self.tagged(tag::OBJECT_IDENTIFIER)?.content())
    }

    /// The identifier of an AlgorithmIdentifier.
    pub fn algorithm(self) -> Parsed<Oid<'a>> {
        self.sequence()?.any()?.oid()
    }

    /// An INTEGER's bytes without leading zeros, which issuers do not write consistently.
    pub fn magnitude(self) -> Parsed<&'a [u8]> {
        let bytes = self.tagged(tag::INTEGER)?.content();
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        Ok(&bytes[zeros..])
    }

    /// A string's bytes under any tag, with BER chunks joined.
    pub fn octets(self) -> Parsed<Cow<'a, [u8]>> {
        if !self.0.is_constructed() {
            return Ok(Cow::Borrowed(self.content()));
        }
        let mut joined = Vec::new();
        self.join_chunks(&mut joined, limits::CHUNK_DEPTH)?;
        Ok(Cow::Owned(joined))
    }

    pub fn octet_string(self) -> Parsed<Cow<'a, [u8]>> {
        if self.tag() & !CONSTRUCTED != tag::OCTET_STRING {
            return Err(Malformed);
        }
        self.octets()
    }

    fn join_chunks(self, joined: &mut Vec<u8>, depth_left: usize) -> Parsed<()> {
        let depth_left = depth_left.checked_sub(1).ok_or(Malformed)?;
        for chunk in self.children() {
            let chunk = chunk?;
            if chunk.tag() == tag::OCTET_STRING {
                joined.extend_from_slice(chunk.content());
            } else {
                let chunks = chunk.tagged(tag::OCTET_STRING | CONSTRUCTED)?;
                chunks.join_chunks(joined, depth_left)?;
            }
        }
        Ok(())
    }

    /// A BIT STRING of whole bytes: a key or a signature.
    pub fn bit_string(self) -> Parsed<&'a [u8]> {
        let content = self.tagged(tag::BIT_STRING)?.content();
        content.strip_prefix(&[0]).ok_or(Malformed)
    }

    pub fn named_bits(self) -> Parsed<u32> {
        Ok(self.0.to_named_bits()?)
    }

    pub fn boolean(self) -> Parsed<bool> {
        Ok(self.0.to_boolean()?)
    }

    pub fn text(self) -> Parsed<String> {
        // Some issuers put UTF-8 into string types that cannot hold it.
        match str::from_utf8(self.content()) {
            Ok(text) if self.tag() == tag::PRINTABLE_STRING => Ok(text.to_owned()),
            _ => Ok(self.0.to_text()?),
        }
    }

    pub fn time(self) -> Parsed<DateTime<Utc>> {
        DateTime::from_timestamp(self.0.to_time()?.unix_timestamp(), 0).ok_or(Malformed)
    }
}

/// The elements that remain in a constructed value.
#[derive(Debug, Clone, Default)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub fn new(elements: &'a [u8]) -> Self {
        Self(elements)
    }

    pub fn any(&mut self) -> Parsed<Node<'a>> {
        self.next().ok_or(Malformed)?
    }

    pub fn required(&mut self, tag: u8) -> Parsed<Node<'a>> {
        self.any()?.tagged(tag)
    }

    pub fn optional(&mut self, tag: u8) -> Parsed<Option<Node<'a>>> {
        if self.0.first() == Some(&tag) { self.any().map(Some) } else { Ok(None) }
    }

    /// The children of an optional element; none when it is absent.
    pub fn optional_list(&mut self, tag: u8) -> Parsed<Self> {
        Ok(self.optional(tag)?.map(Node::children).unwrap_or_default())
    }

    /// The members of an optional `[number] EXPLICIT SEQUENCE OF`; none when it is absent.
    pub fn optional_explicit_list(&mut self, number: u8) -> Parsed<Self> {
        match self.optional(context(number))? {
            Some(wrapper) => wrapper.inner()?.sequence(),
            None => Ok(Self::default()),
        }
    }

    pub fn end(mut self) -> Parsed<()> {
        self.next().map_or(Ok(()), |_| Err(Malformed))
    }
}

impl<'a> Iterator for Reader<'a> {
    type Item = Parsed<Node<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let rest = std::mem::take(&mut self.0);
        if rest.is_empty() {
            return None;
        }
        let node = Asn1Node::parse_first(rest).inspect(|node| self.0 = &rest[node.encoded().len()..]);
        Some(node.map(Node).map_err(Malformed::from))
    }
}

/// One extension of a certificate, a revocation list or an entry in it.
pub struct Extension<'a> {
    pub id: Oid<'a>,
    pub critical: bool,
    value: &'a [u8],
}

impl<'a> Extension<'a> {
    pub fn parse(node: Node<'a>) -> Parsed<Self> {
        let mut fields = node.sequence()?;
        Ok(Self {
            id: fields.any()?.oid()?,
            critical: fields.optional(tag::BOOLEAN)?.map_or(Ok(false), Node::boolean)?,
            value: fields.required(tag::OCTET_STRING)?.content(),
        })
    }

    pub fn value(&self) -> Parsed<Node<'a>> {
        Node::parse(self.value)
    }
}

/// Every value of the attributes of one type, in a list of `(type, SET OF value)`.
pub fn attribute_values<'a>(attributes: Reader<'a>, id: Oid, most: usize) -> Parsed<Vec<Node<'a>>> {
    let mut found = Vec::new();
    for attribute in attributes {
        let mut fields = attribute?.sequence()?;
        if fields.any()?.oid()? == id {
            for value in fields.required(tag::SET)?.children().take(most - found.len()) {
                found.push(value?);
            }
        }
    }
    Ok(found)
}
