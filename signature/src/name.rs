//! X.500 names.

use crate::asn1::{Malformed, Node, Parsed, tag};
use crate::limits;
use crate::oid::{self, Oid};

#[derive(Debug)]
pub struct Name {
    pub der: Vec<u8>,
}

impl Name {
    pub fn parse(node: Node) -> Parsed<Self> {
        attributes(node.encoded())?;
        Ok(Self { der: node.encoded().to_vec() })
    }

    pub fn get(&self, id: Oid) -> Option<String> {
        self.values(id).next()
    }

    pub fn values(&self, id: Oid) -> impl Iterator<Item = String> {
        let all = attributes(&self.der).unwrap_or_default().into_iter();
        all.filter(move |(kind, _)| *kind == id).filter_map(|(_, value)| value.text().ok())
    }

    /// What a person would call the holder, safe to print on a terminal.
    pub fn label(&self) -> String {
        let kinds = [oid::COMMON_NAME, oid::SURNAME, oid::ORGANIZATION];
        printable(&kinds.iter().find_map(|id| self.get(id)).unwrap_or_default())
    }

    /// Whether `other` is this name, whatever its string types and letter case.
    pub fn matches(&self, other: &[u8]) -> bool {
        if self.der == other {
            return true;
        }
        let (Ok(ours), Ok(theirs)) = (attributes(&self.der), attributes(other)) else {
            return false;
        };
        let folded = |value: Node| value.text().map(|text| text.trim().to_lowercase());
        ours.len() == theirs.len()
            && ours.iter().zip(&theirs).all(|(&(our_id, ours), &(their_id, theirs))| {
                our_id == their_id
                    && (ours.encoded() == theirs.encoded() || folded(ours).is_ok_and(|text| Ok(text) == folded(theirs)))
            })
    }
}

pub fn printable(text: &str) -> String {
    text.trim().replace(char::is_control, " ")
}

fn attributes(name: &[u8]) -> Parsed<Vec<(Oid<'_>, Node<'_>)>> {
    if name.len() > limits::CERTIFICATE_BYTES {
        return Err(Malformed);
    }
    let mut found = Vec::new();
    for part in Node::parse(name)?.sequence()? {
        for attribute in part?.tagged(tag::SET)?.children() {
            let mut fields = attribute?.sequence()?;
            found.push((fields.any()?.oid()?, fields.any()?));
        }
    }
    Ok(found)
}
