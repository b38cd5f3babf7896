//! A composition's certificate as a page. It is in Ukrainian, as those who are handed it read.

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
use medevents_medical::composition::Certificate;

const STYLE: &str = "
    body { font: 16px/1.5 serif; max-width: 42em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
    h1 { font-size: 1.5em; text-align: center }
    h2 { font-size: 1.1em; margin-bottom: 0 }
    table { width: 100%; border-collapse: collapse; table-layout: fixed }
    th, td { padding: .4em; border-bottom: 1px solid #999; text-align: left; vertical-align: top }
    th { width: 35%; font-weight: normal }
    .void { border: 3px solid; padding: .5em; text-align: center; font-weight: bold }";

pub fn page(certificate: &Certificate) -> Markup {
    let rows = [
        ("Тип", &certificate.kind),
        ("Категорія", &certificate.category),
        ("Дата", &certificate.date),
        ("Статус", &certificate.status),
        ("Пацієнт", &certificate.patient),
        ("Заклад", &certificate.custodian),
        ("Засвідчено", &certificate.attesters),
    ];
    html! {
        (DOCTYPE)
        html lang="uk" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Медичний висновок " (certificate.title) }
                style { (PreEscaped(STYLE)) }
            }
            body { main {
                h1 { "Інформаційна довідка про медичний висновок" br; (certificate.title) }
                @if certificate.is_in_error { p.void { "НЕДІЙСНИЙ: внесений помилково" } }
                (table(&rows))
                (list("Строки", &certificate.events))
                (list("Додаткові умови", &certificate.extensions))
            } }
        }
    }
}

fn list(heading: &str, rows: &[(String, String)]) -> Markup {
    html! {
        @if !rows.is_empty() {
            h2 { (heading) }
            (table(rows))
        }
    }
}

fn table(rows: &[(impl Render, impl Render)]) -> Markup {
    html! { table { @for (name, value) in rows { tr { th scope="row" { (name) } td { (value) } } } } }
}
