//! An editable ASN.1 tree, for making files that no well-behaved signer would.

use ua_cryptography_der::{Asn1Node, encode, object_identifier, sequence, set_of};

pub const CONTENT_TYPE: &str = "1.2.840.113549.1.9.3";
pub const MESSAGE_DIGEST: &str = "1.2.840.113549.1.9.4";
pub const SIGNATURE_TIMESTAMP: &str = "1.2.840.113549.1.9.16.2.14";
pub const CONTENT_TIMESTAMP: &str = "1.2.840.113549.1.9.16.2.20";

#[derive(Clone)]
pub struct Tree {
    pub tag: u8,
    /// A primitive's value. Under a constructed tag, these bytes follow the children as they are.
    pub bytes: Vec<u8>,
    pub children: Vec<Tree>,
}

impl Tree {
    pub fn parse(der: &[u8]) -> Self {
        let node = Asn1Node::parse(der).unwrap();
        match node.children() {
            Ok(children) => Self::of(node.tag(), children.iter().map(|child| Self::parse(child.encoded()))),
            Err(_) => Self::raw(node.tag(), node.content()),
        }
    }

    pub fn of(tag: u8, children: impl IntoIterator<Item = Self>) -> Self {
        Self { tag, bytes: Vec::new(), children: children.into_iter().collect() }
    }

    pub fn raw(tag: u8, bytes: &[u8]) -> Self {
        Self { tag, bytes: bytes.to_vec(), children: Vec::new() }
    }

    pub fn oid(id: &str) -> Self {
        Self::parse(&object_identifier(id))
    }

    pub fn attribute(id: &str, value: &[u8]) -> Self {
        Self::parse(&sequence([object_identifier(id), set_of([value])]))
    }

    pub fn der(&self) -> Vec<u8> {
        let children = self.children.iter().flat_map(Self::der);
        encode(self.tag, &children.chain(self.bytes.iter().copied()).collect::<Vec<_>>())
    }

    pub fn at(&mut self, path: &[usize]) -> &mut Self {
        path.iter().fold(self, |tree, &index| &mut tree.children[index])
    }
}

/// The parts of a CMS file.
impl Tree {
    pub fn signed_data(&mut self) -> &mut Self {
        self.at(&[1, 0])
    }

    pub fn content(&mut self) -> &mut Self {
        self.signed_data().at(&[2, 1, 0])
    }

    pub fn certificates(&mut self) -> &mut Vec<Self> {
        &mut self.signed_data().at(&[3]).children
    }

    pub fn signers(&mut self) -> &mut Vec<Self> {
        &mut self.signed_data().children.last_mut().unwrap().children
    }

    pub fn signer(&mut self) -> &mut Self {
        &mut self.signers()[0]
    }

    pub fn signed_attributes(&mut self) -> &mut Vec<Self> {
        &mut self.signer().at(&[3]).children
    }

    pub fn signed_attribute(&mut self, id: &str) -> &mut Self {
        let is_wanted = |attribute: &&mut Self| attribute.children[0].der() == object_identifier(id);
        self.signed_attributes().iter_mut().find(is_wanted).unwrap().at(&[1, 0])
    }

    pub fn signature(&mut self) -> &mut Vec<u8> {
        &mut self.signer().at(&[5]).bytes
    }

    pub fn unsigned_attributes(&mut self) -> &mut Vec<Self> {
        if self.signer().children.len() == 6 {
            self.signer().children.push(Self::of(0xa1, []));
        }
        &mut self.signer().at(&[6]).children
    }

    /// The token in the first unsigned attribute.
    pub fn signature_timestamp(&mut self) -> &mut Self {
        self.unsigned_attributes()[0].at(&[1, 0])
    }
}

pub fn edited(der: &[u8], edit: impl FnOnce(&mut Tree)) -> Vec<u8> {
    let mut tree = Tree::parse(der);
    edit(&mut tree);
    tree.der()
}
