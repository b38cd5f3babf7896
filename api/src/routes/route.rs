//! A route with its description. The router and the OpenAPI document are both made from these, so they cannot differ.

use std::sync::Arc;

use axum::{
    handler::Handler,
    http::Method,
    routing::{self, MethodRouter},
};
use medevents_shared::{access::ShortList, medical::Body, records::Kind};

use crate::App;

pub struct Route {
    pub method: Method,
    pub path: String,
    pub handler: MethodRouter<Arc<App>>,
    /// `subject.action`
    pub name: String,
    pub summary: String,
    pub access: Access,
    /// The schema of the body, for a route that answers at once.
    pub takes: Option<&'static str>,
    pub needs_body: bool,
    pub gives: Gives,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Open,
    AnyToken,
    Scope(&'static str),
}

/// What a success holds. A string names a schema.
#[derive(Clone, Copy)]
pub enum Gives {
    One(&'static str),
    List(&'static str),
    Page(&'static str, &'static [(&'static str, Filter)]),
    Record(&'static Kind),
    ShortList(&'static ShortList),
    NewJob(Body),
    Job,
}

#[derive(Clone, Copy)]
pub enum Filter {
    Text,
    Uuid,
    Flag,
    Moment,
    OneOf(&'static [&'static str]),
}

pub fn under_patient(path: &str) -> String {
    format!("/api/patients/{{patient_id}}/{path}")
}

impl Route {
    pub fn new<T: 'static>(method: Method, path: impl Into<String>, handler: impl Handler<T, Arc<App>>) -> Self {
        Self {
            handler: routing::on(method.clone().try_into().expect("routes use standard methods"), handler),
            method,
            path: path.into(),
            name: String::new(),
            summary: String::new(),
            access: Access::AnyToken,
            takes: None,
            needs_body: false,
            gives: Gives::Job,
        }
    }

    pub fn get<T: 'static>(path: impl Into<String>, handler: impl Handler<T, Arc<App>>) -> Self {
        Self::new(Method::GET, path, handler)
    }

    pub fn named(self, name: impl Into<String>, summary: impl Into<String>) -> Self {
        Self { name: name.into(), summary: summary.into(), ..self }
    }

    /// Only describes: the handler is what checks.
    pub fn scope(self, scope: &'static str) -> Self {
        Self { access: Access::Scope(scope), ..self }
    }

    pub fn open(self) -> Self {
        Self { access: Access::Open, ..self }
    }

    pub fn takes(self, schema: &'static str) -> Self {
        Self { needs_body: true, ..self.may_take(schema) }
    }

    pub fn may_take(self, schema: &'static str) -> Self {
        Self { takes: Some(schema), ..self }
    }

    pub fn gives(self, gives: Gives) -> Self {
        Self { gives, ..self }
    }
}
