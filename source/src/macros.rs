//! What the project's own macros make of a statement.

use crate::directives::{first_word, is_in_word};
use std::collections::{HashMap, HashSet};

struct Definition {
    parameters: Option<Vec<String>>,
    body: String,
}

/// A name has a definition for each configuration, and all of them count.
#[derive(Default)]
pub struct Macros(HashMap<String, Vec<Definition>>);

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_in_word(c)).filter(|word| !word.is_empty())
}

impl Definition {
    fn has_effect(&self) -> bool {
        let tight: String = self.body.split_whitespace().collect();
        let calls = tight.match_indices('(').any(|(at, _)| tight[..at].ends_with(is_in_word));
        let without_tests = ["==", "!=", "<=", ">="]
            .iter()
            .fold(tight.replace("<<=", "=").replace(">>=", "="), |text, test| text.replace(test, ""));
        calls || ["++", "--", "=", ";", "{"].iter().any(|sign| without_tests.contains(sign))
    }

    /// Whether it runs its only argument just once, before anything that could keep it from running.
    fn runs_argument_once(&self) -> bool {
        let Some([parameter]) = self.parameters.as_deref() else { return false };
        let parameter = if parameter == "..." { "__VA_ARGS__" } else { parameter };
        let body = self.body.replace(&format!("#{parameter}"), "");
        let tight: String = body.split_whitespace().collect();
        let all: Vec<_> = words(&body).collect();
        let before: Vec<_> = all.iter().copied().take_while(|word| *word != parameter).collect();
        let has_one_round = !before.contains(&"do") || tight.contains("while(0)") || tight.contains("while(false)");
        let steers = |word: &&str| ["if", "for", "while", "switch", "return", "sizeof", "assert"].contains(word);
        all.iter().filter(|word| **word == parameter).count() == 1
            && has_one_round
            && !before.iter().any(steers)
            && !body.split(parameter).next().is_some_and(|start| start.contains(['?', '&', '|']))
    }
}

impl Macros {
    /// Takes what follows a `#define`.
    pub fn define(&mut self, text: &str) {
        let (name, rest) = first_word(text);
        let (parameters, body) = match rest.strip_prefix('(').and_then(|rest| rest.split_once(')')) {
            Some((list, body)) => (Some(list.split(',').map(|name| name.trim().into()).collect()), body),
            None => (None, rest),
        };
        self.0.entry(name.into()).or_default().push(Definition { parameters, body: body.trim().into() });
    }

    pub fn is_used_in(&self, text: &str) -> bool {
        words(text).any(|word| self.0.contains_key(word))
    }

    /// A macro in some code that makes it do more than it seems to. A loader's other name for a function does not.
    pub fn with_effect_in<'t>(&self, text: &'t str) -> Option<&'t str> {
        words(text).find(|word| {
            let mut seen = HashSet::new();
            let mut pending = vec![*word];
            while let Some(name) = pending.pop() {
                for definition in self.0.get(name).filter(|_| seen.insert(name)).into_iter().flatten() {
                    if definition.has_effect() {
                        return true;
                    }
                    pending.extend(words(&definition.body));
                }
            }
            false
        })
    }

    /// Whether it wraps a call, as one that checks for errors does. With `as_body`, braces around it must change nothing.
    pub fn wraps_call(&self, name: &str, as_body: bool) -> bool {
        let is_one_statement = |own: &Definition| first_word(&own.body).0 == "do" || !own.body.contains(';');
        self.0
            .get(name)
            .is_some_and(|all| all.iter().all(|own| own.runs_argument_once() && (!as_body || is_one_statement(own))))
    }
}
