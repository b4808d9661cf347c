//! After a set-up, the driver gives the answers that it gave the program, for all of GLES 3.2's state.

use crate::harness::{Folder, program, run};
use std::collections::{BTreeMap, BTreeSet};
use tilelint_replay::{Display, Options, Player};
use tilelint_trace::{Boundary, Call, Class, Cmd, Kind, Object, arg, enum_name, gl};

const PROGRAMS: usize = 24;
/// Entries that these programs cannot change.
const CONSTANT: [&str; 18] = [
    "glGetIntegerv GL_SAMPLES",
    "glGetIntegerv GL_SAMPLE_BUFFERS",
    "glGetProgramPipelineiv GL_COMPUTE_SHADER",
    "glGetProgramPipelineiv GL_GEOMETRY_SHADER",
    "glGetProgramPipelineiv GL_TESS_CONTROL_SHADER",
    "glGetProgramPipelineiv GL_TESS_EVALUATION_SHADER",
    "glGetProgramiv GL_ACTIVE_UNIFORMS",
    "glGetProgramiv GL_DELETE_STATUS",
    "glGetShaderiv GL_DELETE_STATUS",
    "glGetSynciv GL_OBJECT_TYPE",
    "glGetSynciv GL_SYNC_CONDITION",
    "glGetSynciv GL_SYNC_FLAGS",
    "glGetSynciv GL_SYNC_STATUS",
    "glGetTexParameterfv GL_IMAGE_FORMAT_COMPATIBILITY_TYPE",
    "glIsBuffer ",
    "glIsProgram ",
    "glIsShader ",
    "glIsSync ",
];

/// The entry of the state tables that a question is about.
fn entry(call: &Call) -> String {
    let about = [arg::pname, arg::cap, arg::identifier, arg::target].into_iter().find_map(|name| call.find(name));
    format!("{} {}", call.cmd().name(), about.and_then(enum_name).unwrap_or_default())
}

/// The kind of object that is the answer. `attached` is the last answer about an attachment's type.
fn answered_kind(call: &Call, attached: u32) -> Option<Object> {
    let entry = entry(call);
    Some(match entry.split_once(" GL_")?.1 {
        "FRAMEBUFFER_ATTACHMENT_OBJECT_NAME" => Object::of_enum(attached),
        "VERTEX_ARRAY_BINDING" => Object::VertexArray,
        "TRANSFORM_FEEDBACK_BINDING" => Object::TransformFeedback,
        "PROGRAM_PIPELINE_BINDING" => Object::Pipeline,
        "RENDERBUFFER_BINDING" => Object::Renderbuffer,
        "SAMPLER_BINDING" => Object::Sampler,
        "CURRENT_QUERY" => Object::Query,
        "CURRENT_PROGRAM" => Object::Program,
        _ if call.cmd() == Cmd::glGetProgramPipelineiv => Object::Program,
        name if name.ends_with("FRAMEBUFFER_BINDING") => Object::Framebuffer,
        name if name.starts_with("TEXTURE_BINDING_") || name == "IMAGE_BINDING_NAME" => Object::Texture,
        name if name.ends_with("BUFFER_BINDING") || name.ends_with("STORE_BINDING") => Object::Buffer,
        "VERTEX_BINDING_BUFFER" | "COPY_READ_BUFFER" | "COPY_WRITE_BUFFER" | "TEXTURE_BUFFER" => Object::Buffer,
        _ => return None,
    })
}

fn recorded_answer(call: &Call) -> Vec<u8> {
    let written = call.spec().params.iter().rposition(|param| matches!(param.kind, Kind::Out(..)));
    written.map_or_else(|| (call.result() as u32).to_le_bytes().into(), |at| call.bytes(at).into())
}

fn words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word))
}

/// Replays a trace, and gives what is not as it was recorded. `answers` gathers each entry's values.
fn differences(
    folder: &Folder,
    trace: &str,
    display: &Display,
    answers: &mut BTreeMap<String, BTreeSet<Vec<u8>>>,
) -> BTreeSet<String> {
    let mut options = Options::default();
    (options.observe, options.count_errors) = (true, true);
    let mut player = Player::new(display, Boundary::Swap, options).unwrap();
    let (mut wrong, mut real_names, mut context, mut attached) = (BTreeSet::new(), BTreeMap::new(), 0, 0);
    let mut text: Option<(String, Vec<u8>)> = None;
    folder.calls(trace, |call| {
        let mut compare = |entry: String, got: &[u8], expected: &[u8], recorded: Vec<u8>| {
            wrong.extend(
                (got != expected).then(|| format!("{entry}, at call {}: {got:?} for {expected:?}", call.index.0)),
            );
            answers.entry(entry).or_default().insert(recorded);
        };
        let scope = |kind: Object| (kind, if kind.is_shared() { 0 } else { context });
        let recorded = recorded_answer(call);
        let is_created = matches!(call.cmd(), Cmd::glCreateProgram | Cmd::glCreateShader);
        if call.class() == Class::Generate || is_created {
            let kind = scope(call.spec().listed_objects().unwrap_or(Object::Program));
            real_names.extend(
                words(&recorded).map(|name| (kind, name)).zip(words(player.ask(call, &[]).unwrap_or_default())),
            );
        } else if call.class() == Class::Question
            && !matches!(call.cmd(), Cmd::glGetUniformLocation | Cmd::eglGetProcAddress)
        {
            let expected: Vec<u8> = match answered_kind(call, attached).zip(words(&recorded).next()) {
                Some((kind, name @ 1..)) => {
                    real_names.get(&(scope(kind), name)).unwrap_or(&u32::MAX).to_le_bytes().into()
                }
                _ => recorded.clone(),
            };
            if call.u32(arg::pname) == gl::FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE {
                attached = words(&recorded).next().unwrap();
            }
            // The program's question may have been refused too.
            let Some(got) = player.ask(call, &[]) else { return };
            if recorded.is_empty() {
                text = Some((entry(call), got.iter().copied().take_while(|byte| *byte != 0).collect()));
            } else {
                compare(entry(call), &got[..expected.len()], &expected, recorded);
            }
        } else if call.cmd() == Cmd::glDebugMessageInsert {
            let said = call.text(arg::buf).as_bytes().to_vec();
            text.take().into_iter().for_each(|(entry, got)| compare(entry, &got, &said, said.clone()));
        } else {
            context = if call.cmd() == Cmd::eglMakeCurrent { call.word(arg::ctx) } else { context };
            let errors = player.errors().count;
            wrong.extend(player.play(call).err().map(|error| error.to_string()));
            if call.thread == u32::MAX - 1 && player.errors().count > errors {
                wrong.insert(format!("the set-up's call {}, {}, fails", call.index.0, call.cmd().name()));
            }
            let differs = |output: &tilelint_replay::Output| output.recorded.is_some_and(|own| own != output.checksum);
            wrong.extend(
                player.take_outputs().filter(differs).map(|output| format!("the picture of call {}", output.call.0)),
            );
        }
    });
    wrong
}

#[test]
fn random_programs_have_all_their_state_and_pictures_after_a_late_start_and_after_trim() {
    let (binary, display) = (program("programs/states.c"), Display::offscreen(None).unwrap());
    let (mut answers, mut wrong) = (BTreeMap::new(), Vec::new());
    // A few of these programs crash Mesa all by themselves.
    let runs_alone =
        |seed: &String| run(Folder::new().command(&binary).arg(seed).env("MALLOC_PERTURB_", "165")).code == Some(0);
    let seeds: Vec<_> = (0..2 * PROGRAMS).map(|seed| seed.to_string()).filter(runs_alone).take(PROGRAMS).collect();
    assert_eq!(seeds.len(), PROGRAMS);
    for seed in seeds {
        let folder = Folder::new();
        folder.tilelint(&["record", "--checksums", "-o", "whole.tlt", "--", &binary, &seed]).exits(0);
        folder
            .tilelint(&[
                "record",
                "--checksums",
                "--boundary=swap",
                "--frames",
                "4..5",
                "-o",
                "late.tlt",
                "--",
                &binary,
                &seed,
            ])
            .exits(0);
        let trimmed = folder.tilelint(&["trim", "whole.tlt", "--frames", "4..5", "-o", "trimmed.tlt"]);
        wrong.extend(
            (trimmed.code != Some(0) || !trimmed.stderr.contains("matches"))
                .then(|| format!("seed {seed}: {}", trimmed.stderr)),
        );
        for trace in ["late.tlt", "trimmed.tlt"].into_iter().filter(|trace| folder.path(trace).exists()) {
            let found = differences(&folder, trace, &display, &mut answers);
            wrong.extend(found.into_iter().map(|what| format!("seed {seed}, {trace}: {what}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    let unvaried: Vec<_> = answers.iter().filter(|(_, values)| values.len() < 2).map(|(entry, _)| entry).collect();
    assert_eq!(unvaried, CONSTANT);
}
