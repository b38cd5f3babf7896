//! A route with its description. The router and the OpenAPI document are both made from these, so they cannot differ.

use std::sync::Arc;

use axum::{
    Extension, Router,
    handler::Handler,
    http::Method,
    routing::{self, MethodRouter},
};
use medevents_medical::{Body, access::ShortList, records::Kind};

use crate::{
    App,
    http::{KnownParameters, RouteName},
};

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
    pub filters: Vec<(String, Filter)>,
    /// The query parameter that must be given, and an example of it.
    pub required: Option<(&'static str, &'static str)>,
    /// The largest page, for a route that answers with one.
    pub page_limit: Option<usize>,
    pub also_with_slash: bool,
    /// It may answer 409, though it takes no body.
    pub may_conflict: bool,
    pub gives: Gives,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Open,
    AnyToken,
    Scope(&'static str),
}

/// What a successful answer holds. A string is the name of a schema in the OpenAPI document.
#[derive(Clone, Copy)]
pub enum Gives {
    One(&'static str),
    /// As `One`, with the status 201.
    Created(&'static str),
    /// As `One`, with the status 202.
    Issued(&'static str),
    Page,
    /// A signed request body with no envelope, ready to be sent to another route.
    SignedBody,
    List(&'static str),
    Record(&'static Kind),
    Records(&'static Kind),
    ShortList(&'static ShortList),
    NewJob(Body),
    Job,
}

#[derive(Clone, Copy)]
pub enum Filter {
    Text,
    /// One or more texts, separated by commas.
    Texts,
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
            filters: Vec::new(),
            required: None,
            page_limit: None,
            also_with_slash: false,
            may_conflict: false,
            gives: Gives::Job,
        }
    }

    pub fn get<T: 'static>(path: impl Into<String>, handler: impl Handler<T, Arc<App>>) -> Self {
        Self::new(Method::GET, path, handler)
    }

    pub fn named(self, name: impl Into<String>, summary: impl Into<String>) -> Self {
        Self { name: name.into(), summary: summary.into(), ..self }
    }

    /// Names the scope for the OpenAPI document only. The handler must check it.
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

    pub fn may_conflict(self) -> Self {
        Self { may_conflict: true, ..self }
    }

    pub fn gives(self, gives: Gives) -> Self {
        Self { gives, ..self }
    }

    pub fn filters(self, filters: impl IntoIterator<Item = (impl Into<String>, Filter)>) -> Self {
        Self { filters: filters.into_iter().map(|(name, filter)| (name.into(), filter)).collect(), ..self }
    }

    pub fn requires(mut self, name: &'static str, filter: Filter, example: &'static str) -> Self {
        self.filters.push((name.to_owned(), filter));
        Self { required: Some((name, example)), ..self }
    }

    pub fn paged(self, limit: usize) -> Self {
        Self { page_limit: Some(limit), ..self }
    }

    /// The route will refuse a query parameter that it has not declared. A single record is its own only page, so a
    /// client may page that too.
    pub fn mount(self, mut router: Router<Arc<App>>) -> Router<Arc<App>> {
        let is_single = self.method == Method::GET && !matches!(self.gives, Gives::List(_));
        let paging = ["page", "page_size"].into_iter().filter(|_| self.page_limit.is_some() || is_single);
        let known = self.filters.into_iter().map(|(name, _)| name).chain(paging.map(String::from)).collect();
        let handler = self.handler.layer((Extension(KnownParameters(known)), Extension(RouteName(self.name.into()))));
        if self.also_with_slash {
            router = router.route(&format!("{}/", self.path), handler.clone());
        }
        router.route(&self.path, handler)
    }
}
