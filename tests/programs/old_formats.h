/* Scenes with GLES 2's formats, for a context of either version. */

static void *noise(int seed) {
    static unsigned char bytes[1 << 14];
    for (unsigned i = 0, state = seed; i < sizeof bytes; i++) bytes[i] = (state = state * 1664525 + 1013904223) >> 24 & (i % 2 ? 0x3f : 0xff);
    return bytes;
}

static GLuint fresh(GLenum target, GLenum filter) {
    GLuint name;
    glGenTextures(1, &name), glBindTexture(target, name);
    glTexParameteri(target, GL_TEXTURE_MIN_FILTER, filter), glTexParameteri(target, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
    return name;
}

/* Each is copied from the window; or is mipmapped and then patched; or is a cube map that is both. */
static void old_formats(int n) {
    static const GLenum FORMATS[] = {GL_LUMINANCE, GL_ALPHA, GL_LUMINANCE_ALPHA, GL_RGBA};
    static GLuint all[12], cube_reader;
    if (!n) {
        present(checker), glUniform4f(u_tint, 1, 1, 1, 0.5f), quad(checker, -1, -1, 0.1f, 0), glUniform4f(u_tint, 1, 1, 1, 1);
        cube_reader = link_program(VERTEX, "#version 300 es\nprecision mediump float; uniform samplerCube image; in vec2 uv; out vec4 color;\n"
                                           "#if __VERSION__ < 300\n#undef texture\n#define texture textureCube\n#endif\n"
                                           "void main() { color = texture(image, vec3(uv * 6.0 - 3.0, 1)); }");
    }
    for (int i = 0; !n && i < 12; i++) {
        GLenum format = FORMATS[i % 4], target = i < 8 ? GL_TEXTURE_2D : GL_TEXTURE_CUBE_MAP, first = i < 8 ? target : GL_TEXTURE_CUBE_MAP_POSITIVE_X;
        all[i] = fresh(target, i < 4 ? GL_NEAREST : GL_NEAREST_MIPMAP_NEAREST);
        for (int face = 0; face < (i < 8 ? 1 : 6); face++)
            if (i / 4 == 1) glTexImage2D(first, 0, format, 32, 32, 0, format, GL_UNSIGNED_BYTE, noise(i));
            else glCopyTexImage2D(first + face, 0, format, face * 50, 0, i < 4 ? 31 : 32, 32, 0);
        if (i >= 4) glGenerateMipmap(target), glTexSubImage2D(first, 0, 0, 0, 16, 16, format, GL_UNSIGNED_BYTE, noise(20));
        if (i < 4) glTexParameteri(target, GL_TEXTURE_WRAP_S, GL_CLAMP_TO_EDGE), glTexParameteri(target, GL_TEXTURE_WRAP_T, GL_CLAMP_TO_EDGE);
    }
    begin_window();
    for (int i = 0; i < 12; i++)
        for (int level = 0; level < 3; level++) {
            GLuint reader = i < 8 ? program : cube_reader;
            glUseProgram(reader), glBindTexture(i < 8 ? GL_TEXTURE_2D : GL_TEXTURE_CUBE_MAP, all[i]);
            glUniform4f(glGetUniformLocation(reader, "rect"), i * 0.16f - 1, level * 0.6f - 1, 0.15f / (1 << level), 0.3f / (1 << level));
            glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
        }
}

/* Depth textures whose size the driver chooses. They are drawn on in each frame, and cleared only in the first. */
static void shadow_maps(int n) {
    static Target all[2];
    for (int i = 0; i < 2; i++) {
        if (!n) {
            all[i] = target(64, 64, 0), all[i].depth = fresh(GL_TEXTURE_2D, GL_NEAREST);
            glTexImage2D(GL_TEXTURE_2D, 0, GL_DEPTH_COMPONENT, 64, 64, 0, GL_DEPTH_COMPONENT, i ? GL_UNSIGNED_INT : GL_UNSIGNED_SHORT, NULL);
            glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, all[i].depth, 0), begin(all[i]);
        }
        bind(all[i]), glEnable(GL_DEPTH_TEST), quad(checker, n * 0.06f - 1, n * 0.05f - 1, 0.7f, n * 0.061f - 0.7f), glDisable(GL_DEPTH_TEST);
    }
    begin_window();
    for (int i = 0; i < 2; i++) quad(all[i].depth, i - 1, -1, 1, 0), quad(all[i].color, i - 1, 0, 1, 0);
}
