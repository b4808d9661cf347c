//! The names of a set-up's objects. A deleted object that is still held needs one while it is made.

use super::SetUp;
use crate::kept::KINDS;
use std::collections::BTreeSet;
use tilelint_state::Context;
use tilelint_state::objects::{Identity, Named, Ref};
use tilelint_trace::{Arg, Class, Cmd, Object, OwnedCall, list};

/// A core command, under the name that a context has for it.
pub fn offered(context: &Context, core: Cmd, args: &[Arg]) -> OwnedCall {
    let stands_in =
        |cmd: &Cmd| cmd.spec().canonical == core && cmd.spec().providers.iter().any(|name| context.has(name));
    OwnedCall::new(if context.es3() { core } else { Cmd::all().find(stands_in).unwrap_or(core) }, args)
}

impl SetUp<'_> {
    pub(super) fn fresh_name(&mut self) -> u32 {
        self.last_name = self.last_name.checked_add(1).unwrap_or(1 << 30);
        self.last_name
    }

    pub(super) fn fresh_handle(&mut self) -> u64 {
        self.last_handle += 2;
        self.last_handle
    }

    /// A deleted object keeps its name, which later calls may use, unless a newer object has that.
    pub(super) fn choose_names(&mut self) {
        let mut chosen = BTreeSet::new();
        for (context, kind) in self.contexts.clone().into_iter().flat_map(|context| KINDS.map(|kind| (context, kind))) {
            if !chosen.insert((context.scope(kind), kind)) {
                continue;
            }
            let (deleted, named): (Vec<_>, Vec<_>) =
                context.identities(kind).into_iter().partition(|object| object.deleted);
            let mut taken: BTreeSet<_> = named
                .iter()
                .map(|object| object.name)
                .chain(self.listed(context, kind).map(|(name, _)| name))
                .collect();
            for object in deleted.iter().rev().filter(|object| !taken.insert(object.name)) {
                let name = self.fresh_name();
                self.other_names.insert(object.id, name);
            }
        }
    }

    pub(super) fn name(&self, identity: &Identity) -> u32 {
        self.other_names.get(&identity.id).copied().unwrap_or(identity.name)
    }

    /// 0 for none.
    pub(super) fn name_of<T: Named>(&self, object: Option<&Ref<T>>) -> u32 {
        object.map_or(0, |object| self.name(object.borrow().identity()))
    }

    /// The names that the program has generated or labelled, with their labels.
    fn listed(&self, context: &Context, kind: Object) -> impl Iterator<Item = (u32, &Option<OwnedCall>)> {
        let scope = context.scope(kind);
        self.kept.names.range((scope, kind, 0)..=(scope, kind, u32::MAX)).map(|((.., name), label)| (*name, label))
    }

    /// `class` says whether the names are generated or deleted.
    pub(super) fn put_list(&mut self, class: Class, kind: Object, names: Vec<u32>, context: &Context) {
        let is_it = |cmd: &Cmd| cmd.spec().class == class && cmd.spec().listed_objects() == Some(kind);
        if let Some(cmd) = Cmd::all().find(is_it).filter(|_| !names.is_empty()) {
            self.put(offered(context, cmd.spec().canonical, &[(names.len() as u32).into(), (&list(names)).into()]));
        }
    }

    pub(super) fn generate(&mut self, kinds: &[Object], context: &Context) {
        for kind in kinds.iter().copied() {
            let of_objects = context.identities(kind).into_iter().map(|object| self.name(&object));
            let names: BTreeSet<_> = of_objects.chain(self.listed(context, kind).map(|(name, _)| name)).collect();
            self.put_list(Class::Generate, kind, names.into_iter().filter(|name| *name != 0).collect(), context);
        }
    }

    /// Of the share group's objects, or of the context's own.
    pub(super) fn put_labels(&mut self, context: &Context, are_shared: bool) {
        let kinds = KINDS.into_iter().filter(|kind| kind.is_shared() == are_shared);
        let labels: Vec<_> =
            kinds.flat_map(|kind| self.listed(context, kind)).filter_map(|(_, label)| label.clone()).collect();
        self.put_all(&labels);
    }
}
