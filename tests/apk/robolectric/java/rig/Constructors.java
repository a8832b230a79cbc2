package rig;

import java.io.IOException;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.Type;
import org.objectweb.asm.commons.AnalyzerAdapter;
import org.robolectric.annotation.Implements;

/**
 * Prepares the classes that NativeCode stands in for, in a jar from R8. Robolectric cuts their constructors in two
 * after `super(…)`, where R8 has left `this` and parameters on the stack. So this pushes them again.
 */
public final class Constructors extends ClassVisitor {
    private String owner;

    private Constructors(ClassVisitor next) {
        super(Opcodes.ASM9, next);
    }

    public static void main(String[] arguments) throws IOException {
        try (FileSystem jar = FileSystems.newFileSystem(Path.of(arguments[0]))) {
            for (Class<?> shadow : NativeCode.class.getClasses()) {
                Implements target = shadow.getAnnotation(Implements.class);
                if (target == null) continue;
                Path file = jar.getPath(Type.getInternalName(target.value()) + ".class");
                ClassWriter out = new ClassWriter(ClassWriter.COMPUTE_MAXS);
                new ClassReader(Files.readAllBytes(file)).accept(new Constructors(out), ClassReader.EXPAND_FRAMES);
                Files.write(file, out.toByteArray());
            }
        }
    }

    @Override
    public void visit(int version, int access, String name, String signature, String parent, String[] interfaces) {
        owner = name;
        super.visit(version, access, name, signature, parent, interfaces);
    }

    @Override
    public MethodVisitor visitMethod(int access, String name, String type, String signature, String[] thrown) {
        MethodVisitor next = super.visitMethod(access, name, type, signature, thrown);
        if (!name.equals("<init>")) return next;
        return new AnalyzerAdapter(api, owner, access, name, type, next) {
            @Override
            public void visitMethodInsn(int opcode, String target, String method, String descriptor, boolean isInterface) {
                int receiver = stack.size() - (Type.getArgumentsAndReturnSizes(descriptor) >> 2);
                boolean isSuper = method.equals("<init>") && stack.get(receiver) == Opcodes.UNINITIALIZED_THIS;
                List<Integer> left = isSuper ? stack.subList(0, receiver).stream().map(this::slotOf).toList() : List.of();
                super.visitMethodInsn(opcode, target, method, descriptor, isInterface);
                for (int slot : left) mv.visitVarInsn(Opcodes.ALOAD, slot);
            }

            private int slotOf(Object kind) {
                if (Collections.frequency(locals, kind) != 1) throw new IllegalStateException(owner + " leaves " + kind);
                return locals.indexOf(kind);
            }
        };
    }
}
