use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::{ArrayUse, Work};
use tilelint_glsl::Stage;
use tilelint_state::objects::same;

rule! {
    /// A large mesh's attributes are laid out so that fetching them wastes traffic.
    ///
    /// ## Why
    /// Memory is read in whole cache lines. Mali shades positions first and the rest only for triangles that are
    /// seen, so positions that are interleaved with the rest drag it along. Three or more arrays with none
    /// interleaved, and several instanced ones, each take their own line. A stride of which a quarter or more is
    /// not read is fetched all the same.
    ///
    /// ## Not when
    /// The draw is under the `large-mesh-vertices` threshold. Interleaved positions count only on a GPU that
    /// shades positions first. Rounding an attribute up to four bytes is no padding.
    ///
    /// ## Fix
    /// Keep what the position needs in one tightly packed array, the rest interleaved in a second, and all that
    /// is instanced in a third.
    "attribute-layout" in Geometry judges Meshes;
}

/// Arrays that are interleaved with each other.
type Stream<'a> = Vec<&'a ArrayUse>;

fn streams<'a>(work: &Work<'a>) -> Vec<Stream<'a>> {
    let mut streams: Vec<Stream> = Vec::new();
    for array in &work.setup.arrays {
        let joins = |first: &ArrayUse| {
            let (a, b) = (&first.binding, &array.binding);
            same(&a.buffer, &b.buffer)
                && (a.stride, a.divisor) == (b.stride, b.divisor)
                && first.start().abs_diff(array.start()) < a.stride.into()
        };
        match streams.iter_mut().find(|stream| joins(stream[0])) {
            Some(stream) => stream.push(array),
            None => streams.push(vec![array]),
        }
    }
    streams
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let splits_positions = verdicts.ledger.profile.shades_positions_first.value;
    let mut add = |what: std::fmt::Arguments, fix: &'static str| {
        verdicts
            .add(work.program_cause().variant(fix), || Text::note(format!("{} {what}", work.describe_program()), fix))
    };
    let (instanced, streams): (Vec<_>, Vec<_>) =
        streams(work).into_iter().partition(|stream| stream[0].binding.divisor > 0);
    if instanced.len() > 1 {
        add(
            format_args!("reads {} separate instanced arrays", instanced.len()),
            "interleave all that is instanced in one buffer",
        );
    }
    if streams.len() >= 3 && streams.iter().all(|stream| stream.len() == 1) {
        add(
            format_args!("reads {} attributes, each from an array of its own", streams.len()),
            "interleave all but the position",
        );
    }
    for stream in &streams {
        let read: u64 = stream.iter().map(|array| array.attribute.size().next_multiple_of(4)).sum();
        let stride = u64::from(stream[0].binding.stride);
        if read * 4 <= stride * 3 {
            add(
                format_args!("reads {read} of every {stride} bytes of its vertices"),
                "pack the attributes that it reads tightly",
            );
        }
        let code = work.shader(Stage::Vertex).filter(|_| splits_positions);
        let has = |wanted| {
            stream.iter().filter_map(|array| code?.input_at(array.location)).any(|input| input.feeds_position == wanted)
        };
        if has(true) && has(false) {
            add(
                format_args!("reads positions that are interleaved with other attributes"),
                "give the positions an array of their own",
            );
        }
    }
}
