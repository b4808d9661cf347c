//! The rules, one to a file. A rule's doc comment is its page in the manual: its first paragraph says
//! what it finds, and the rest has the headings `Why`, `Not when` and `Fix`.

use crate::ledger::Ledger;
use crate::timeline::{Event, Topic};
use std::sync::LazyLock;

/// Declares a rule: its documentation, its state, and the events that it wants. A rule that only looks at the state
/// of each draw names a `Subject` instead, and its file has a function `judge`. `needs` says what of a trace its findings
/// rest on, where that is not as for the rest of its group.
macro_rules! rule {
    ($(#[doc = $doc:literal])+ $id:literal in $group:ident $(needs $needs:ident)? judges $subject:ident;) => {
        $(#[doc = $doc])+
        pub static INFO: $crate::RuleInfo = $crate::RuleInfo {
            id: $id,
            group: $crate::Group::$group,
            needs: [$($crate::rules::Evidence::$needs,)? $crate::Group::$group.needs()][0],
            comment: concat!($($doc, "\n"),+),
            way: $crate::rules::Way::Judges($crate::rules::judges::Subject::$subject, judge),
        };
    };
    ($(#[doc = $doc:literal])+ $id:literal in $group:ident $(needs $needs:ident)? hears $($topic:ident),+; struct $name:ident $fields:tt) => {
        $(#[doc = $doc])+
        #[derive(Default)]
        struct $name $fields

        pub static INFO: $crate::RuleInfo = $crate::RuleInfo {
            id: $id,
            group: $crate::Group::$group,
            needs: [$($crate::rules::Evidence::$needs,)? $crate::Group::$group.needs()][0],
            comment: concat!($($doc, "\n"),+),
            way: $crate::rules::Way::Hears(&[$($crate::timeline::Topic::$topic),+], || Box::new(<$name>::default())),
        };
    };
}

/// Lists a folder's rules, in the order of the manual. Their `mod` lines stay outside, where rustfmt finds them.
macro_rules! rules {
    ($($rule:ident),* $(,)?) => {
        pub static RULES: &[&$crate::RuleInfo] = &[$(&$rule::INFO),*];
    };
}

mod code;
mod core;
mod cpu;
mod fragments;
mod geometry;
pub(crate) mod judges;
mod measured;
mod shaders;
mod standing;
mod surfaces;
mod targets;
mod textures;
mod work;

pub(crate) trait Rule {
    fn on(&mut self, event: &Event, ledger: &mut Ledger);

    /// The trace has ended.
    fn finish(&mut self, _: &mut Ledger) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Group {
    Core,
    Targets,
    Surfaces,
    Cpu,
    Geometry,
    Fragments,
    Textures,
    Shaders,
    /// They judge the counts of a replay.
    Measured,
}

/// What must be in a trace for a rule's findings to be certain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// The call that it is about, such as a wait that the call itself asks for.
    OwnCall,
    /// A shader's text, and the list of what it reads.
    Shader,
    /// Every call that came before.
    EarlierCalls,
    /// Those, and the list of what each shader reads. Without that, a program seems to read all that is bound.
    ShaderReads,
    /// The same; and measured counts decide, where there are any.
    ShaderReadsOrCounts,
}

impl Group {
    pub(crate) const fn needs(self) -> Evidence {
        match self {
            Group::Surfaces => Evidence::OwnCall,
            Group::Shaders => Evidence::Shader,
            Group::Core | Group::Cpu => Evidence::EarlierCalls,
            Group::Targets | Group::Geometry | Group::Fragments | Group::Textures | Group::Measured => {
                Evidence::ShaderReads
            }
        }
    }

    pub fn name(self) -> &'static str {
        ["core", "targets", "surfaces", "cpu", "geometry", "fragments", "textures", "shaders", "measured"]
            [self as usize]
    }
}

#[derive(Debug)]
pub struct RuleInfo {
    pub id: &'static str,
    pub group: Group,
    pub(crate) needs: Evidence,
    comment: &'static str,
    pub(crate) way: Way,
}

/// How a rule is run.
#[derive(Debug)]
pub(crate) enum Way {
    Hears(&'static [Topic], fn() -> Box<dyn Rule>),
    Judges(judges::Subject, judges::Judge),
}

impl RuleInfo {
    pub fn all() -> &'static [&'static RuleInfo] {
        static ALL: LazyLock<Vec<&RuleInfo>> = LazyLock::new(|| {
            [
                core::RULES,
                targets::RULES,
                surfaces::RULES,
                cpu::RULES,
                geometry::RULES,
                fragments::RULES,
                textures::RULES,
                shaders::RULES,
                measured::RULES,
            ]
            .concat()
        });
        &ALL
    }

    pub fn named(id: &str) -> Option<&'static RuleInfo> {
        Self::all().iter().copied().find(|rule| rule.id.eq_ignore_ascii_case(id))
    }

    /// The rules that a name picks: a rule's id, a group, `advice` for all but the core and the measured, or `all`.
    pub fn matching(name: &str) -> Vec<&'static RuleInfo> {
        let names = |rule: &RuleInfo| {
            let is_advice = !matches!(rule.group, Group::Core | Group::Measured);
            [rule.id, rule.group.name(), if is_advice { "advice" } else { "all" }, "all"]
        };
        Self::all()
            .iter()
            .copied()
            .filter(|rule| names(rule).iter().any(|own| own.eq_ignore_ascii_case(name)))
            .collect()
    }

    /// Whether it makes use of measured counts.
    pub fn uses_counts(&self) -> bool {
        self.group == Group::Measured || self.needs == Evidence::ShaderReadsOrCounts
    }

    /// Its page, in Markdown.
    pub fn docs(&self) -> String {
        self.comment.lines().flat_map(|line| [line.strip_prefix(' ').unwrap_or(line), "\n"]).collect()
    }

    /// The first paragraph of its page, on one line.
    pub fn summary(&self) -> String {
        self.comment.lines().map(str::trim).take_while(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
    }
}

impl PartialEq for RuleInfo {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}
