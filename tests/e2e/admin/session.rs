//! The console over plain HTTP.

use reqwest::{
    blocking::{Client, RequestBuilder, Response},
    redirect::Policy,
};

use super::*;

/// Stands in for `ID` in a path.
pub const NO_JOB: &str = "00000000-0000-7000-8000-000000000000";

/// A browser that follows no redirect.
pub struct Session<'a> {
    site: &'a Site,
    client: Client,
    cookie: String,
}

impl<'a> Session<'a> {
    pub fn anonymous(site: &'a Site) -> Self {
        let client = Client::builder().no_proxy().redirect(Policy::none()).timeout(PATIENCE).build().unwrap();
        Self { site, client, cookie: "other=1".to_owned() }
    }

    pub fn of(site: &'a Site, token: &str) -> Self {
        let mut session = Self::anonymous(site);
        let answer = session.post("/sign-in", &format!("token={token}"));
        session.cookie += &format!("; {}", header(&answer, "set-cookie").split(';').next().unwrap());
        session
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        let url = format!("{}/admin{}", self.site.app.url, path.replace("ID", NO_JOB));
        self.client.request(method.parse().unwrap(), url).header("cookie", &self.cookie)
    }

    pub fn get(&self, path: &str) -> Response {
        self.request("GET", path).send().unwrap()
    }

    pub fn post(&self, path: &str, form: &str) -> Response {
        self.request("POST", path).body(form.to_owned()).send().unwrap()
    }

    pub fn csrf(&self) -> String {
        let page = self.get("/audit").text().unwrap();
        format!("csrf={}", page.split_once(r#"name="csrf" value=""#).unwrap().1.split('"').next().unwrap())
    }
}

pub fn header<'a>(answer: &'a Response, name: &str) -> &'a str {
    answer.headers().get(name).map_or("", |value| value.to_str().unwrap())
}
