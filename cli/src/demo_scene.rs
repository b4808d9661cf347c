//! The demo's program: lit cubes over a rippling floor, drawn off screen and then shown with a vignette.
//! It has four habits that only a tile GPU pays for, and one that any does.

use crate::outcome::Outcome;
use std::ffi::CStr;
use std::ptr::null;
use tilelint_driver::api::*;
use tilelint_trace::{Config, Surface, gl};

const WIDTH: i32 = 480;
const HEIGHT: i32 = 270;
const FRAMES: u32 = 30;
const FLOOR_CELLS: usize = 16;

const SOLID_VERTEX: &CStr = c"#version 300 es
layout(location = 0) in vec3 position;
uniform vec4 place; // offset, and angle
out vec3 world;
void main() {
    float c = cos(place.w), s = sin(place.w);
    world = mat3(c, 0, -s, 0, 1, 0, s, 0, c) * position + place.xyz;
    vec3 eye = mat3(1, 0, 0, 0, 0.92, 0.39, 0, -0.39, 0.92) * world - vec3(0, 0, 7);
    gl_Position = vec4(eye.x * 1.125, eye.y * 2.0, -1.02 * eye.z - 0.2, -eye.z);
}";
const SOLID_FRAGMENT: &CStr = c"#version 300 es
precision mediump float;
uniform vec3 tint;
in vec3 world;
out vec4 color;
void main() {
    vec3 normal = normalize(cross(dFdx(world), dFdy(world)));
    color = vec4(tint * (0.35 + 0.65 * max(dot(normal, vec3(0.4, 0.8, 0.45)), 0.0)), 1);
}";
const SHOW_VERTEX: &CStr = c"#version 300 es
out mediump vec2 uv;
void main() { uv = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0; gl_Position = vec4(uv * 2.0 - 1.0, 0, 1); }";
const SHOW_FRAGMENT: &CStr = c"#version 300 es
precision mediump float;
uniform sampler2D scene;
in vec2 uv;
out vec4 color;
void main() { color = vec4(texture(scene, uv).rgb * (1.0 - dot(uv - 0.5, uv - 0.5)), 1); }";

/// Two triangles over the corners 00, 10, 01 and 11.
const QUAD: [[f32; 2]; 6] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]];

fn cube() -> Vec<[f32; 3]> {
    let face = |n: usize| {
        QUAD.map(|[u, v]| {
            let mut corner = [u - 0.5, v - 0.5, (n / 3) as f32 - 0.5];
            corner.rotate_left(n % 3);
            corner
        })
    };
    (0..6).flat_map(face).collect()
}

fn floor(time: f32) -> Vec<[f32; 3]> {
    let cell = |n: usize| {
        QUAD.map(|[u, v]| {
            let [x, z] = [(n % FLOOR_CELLS) as f32 + u, (n / FLOOR_CELLS) as f32 + v]
                .map(|at| (at / FLOOR_CELLS as f32 - 0.5) * 9.0);
            [x, 0.15 * (1.5 * x.hypot(z) - 3.0 * time).sin() - 1.0, z]
        })
    };
    (0..FLOOR_CELLS * FLOOR_CELLS).flat_map(cell).collect()
}

struct Scene {
    solid: u32,
    show: u32,
    place: i32,
    tint: i32,
    cube: u32,
    floor: u32,
    framebuffer: u32,
    reflection: u32,
}

pub fn run() -> anyhow::Result<Outcome> {
    let display = crate::display::open()?;
    let config = Config { rgba: [8; 4], ..Config::default() };
    let swap = display.canvas(&Surface { width: WIDTH as u32, height: HEIGHT as u32, config, ..Surface::default() })?;
    // SAFETY: a GLES 3 context is current.
    unsafe {
        let scene = load();
        for frame in 0..FRAMES {
            draw_reflection(&scene);
            draw_scene(&scene, (frame + 1) as f32 / 60.0);
            show_scene(&scene);
            swap();
        }
    }
    Ok(Outcome::Done)
}

unsafe fn load() -> Scene {
    // SAFETY: each pointer is to data of ours with the size given.
    unsafe {
        let generate = |generate: unsafe fn(i32, *mut u32)| {
            let mut name = 0;
            generate(1, &mut name);
            name
        };
        let program = |vertex: &CStr, fragment: &CStr| {
            let program = glCreateProgram();
            for (stage, source) in [(gl::VERTEX_SHADER, vertex), (gl::FRAGMENT_SHADER, fragment)] {
                let shader = glCreateShader(stage);
                glShaderSource(shader, 1, &source.as_ptr(), null());
                glCompileShader(shader);
                glAttachShader(program, shader);
            }
            glLinkProgram(program);
            program
        };
        let buffer = |label: &CStr, vertices: &[[f32; 3]], usage| {
            let buffer = generate(glGenBuffers);
            glBindBuffer(gl::ARRAY_BUFFER, buffer);
            glBufferData(gl::ARRAY_BUFFER, size_of_val(vertices) as isize, vertices.as_ptr().cast(), usage);
            glObjectLabelKHR(gl::BUFFER, buffer, -1, label.as_ptr());
            buffer
        };
        let target = |label: &CStr| {
            let color = generate(glGenTextures);
            let framebuffer = generate(glGenFramebuffers);
            glBindTexture(gl::TEXTURE_2D, color);
            glTexStorage2D(gl::TEXTURE_2D, 1, gl::RGBA8, WIDTH, HEIGHT);
            glTexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::NEAREST as i32);
            glBindFramebuffer(gl::FRAMEBUFFER, framebuffer);
            glObjectLabelKHR(gl::FRAMEBUFFER, framebuffer, -1, label.as_ptr());
            glFramebufferTexture2D(gl::FRAMEBUFFER, gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, color, 0);
            framebuffer
        };
        let reflection = target(c"reflection");
        let framebuffer = target(c"scene");
        let depth = generate(glGenRenderbuffers);
        glBindRenderbuffer(gl::RENDERBUFFER, depth);
        glRenderbufferStorage(gl::RENDERBUFFER, gl::DEPTH24_STENCIL8, WIDTH, HEIGHT);
        glFramebufferRenderbuffer(gl::FRAMEBUFFER, gl::DEPTH_STENCIL_ATTACHMENT, gl::RENDERBUFFER, depth);
        glClearColor(0.55, 0.7, 0.9, 1.0);
        glEnable(gl::DEPTH_TEST);
        glEnableVertexAttribArray(0);
        let solid = program(SOLID_VERTEX, SOLID_FRAGMENT);
        Scene {
            solid,
            show: program(SHOW_VERTEX, SHOW_FRAGMENT),
            place: glGetUniformLocation(solid, c"place".as_ptr()),
            tint: glGetUniformLocation(solid, c"tint".as_ptr()),
            cube: buffer(c"cube", &cube(), gl::STATIC_DRAW),
            floor: buffer(c"floor", &floor(0.0), gl::DYNAMIC_DRAW),
            framebuffer,
            reflection,
        }
    }
}

/// The floor does not reflect any more, and nobody has taken this pass out.
unsafe fn draw_reflection(scene: &Scene) {
    // SAFETY: the one pointer is an offset into a buffer.
    unsafe {
        glBindFramebuffer(gl::FRAMEBUFFER, scene.reflection);
        glClear(gl::COLOR_BUFFER_BIT);
        glUseProgram(scene.solid);
        glBindBuffer(gl::ARRAY_BUFFER, scene.cube);
        glVertexAttribPointer(0, 3, gl::FLOAT, 0, 0, null());
        for turn in 0..3 {
            glUniform4f(scene.place, 0.0, 2.0, 4.8, turn as f32);
            glDrawArrays(gl::TRIANGLES, 0, 36);
        }
    }
}

unsafe fn draw_scene(scene: &Scene, time: f32) {
    let ripples = floor(time);
    // SAFETY: the one pointer is to `ripples`, with its size.
    unsafe {
        glBindFramebuffer(gl::FRAMEBUFFER, scene.framebuffer);
        glClear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT);
        glUseProgram(scene.solid);
        glBindBuffer(gl::ARRAY_BUFFER, scene.floor);
        // The GPU may still be drawing the last frame's floor from this buffer.
        glBufferSubData(gl::ARRAY_BUFFER, 0, size_of_val(&ripples[..]) as isize, ripples.as_ptr().cast());
        glVertexAttribPointer(0, 3, gl::FLOAT, 0, 0, null());
        glUniform4f(scene.place, 0.0, 0.0, 0.0, 0.0);
        glUniform3f(scene.tint, 0.2, 0.55, 0.6);
        glDrawArrays(gl::TRIANGLES, 0, ripples.len() as i32);
        // Meant to get the GPU started, this stores the half-drawn picture and loads it again.
        glFlush();
        glBindBuffer(gl::ARRAY_BUFFER, scene.cube);
        glVertexAttribPointer(0, 3, gl::FLOAT, 0, 0, null());
        for turn in (0..6).map(|n| n as f32 * std::f32::consts::FRAC_PI_3 + time) {
            glUniform4f(scene.place, 2.4 * turn.cos(), 0.0, 2.4 * turn.sin(), 2.0 * turn);
            glUniform3f(scene.tint, 0.95, 0.55 + 0.3 * (turn - time).sin(), 0.25);
            glDrawArrays(gl::TRIANGLES, 0, 36);
        }
    }
}

unsafe fn show_scene(scene: &Scene) {
    // SAFETY: none of these takes a pointer.
    unsafe {
        // Nothing says that depth is done with, so it is stored; and with no clear, the last frame is loaded.
        glBindFramebuffer(gl::FRAMEBUFFER, 0);
        glUseProgram(scene.show);
        glDrawArrays(gl::TRIANGLES, 0, 3);
    }
}
