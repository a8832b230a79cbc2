package standins;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import org.mockito.Mockito;
import org.mockito.stubbing.Answer;

/** A real class, with its real overloads, whose methods Python answers. A Throwable answer is thrown. */
public final class Fake {
    public interface Script {
        Object answer(String method, Object[] arguments);
    }

    public static Object of(String name, Script script) throws Exception {
        return Mockito.mock(Class.forName(name), answering(script));
    }

    /** For the static methods, on this thread. */
    public static AutoCloseable statics(String name, Script script) throws Exception {
        return Mockito.mockStatic(Class.forName(name), answering(script));
    }

    /** Calls a method or a listener as Android would, whatever its access. */
    public static Object call(Object target, String name, Object[] arguments) throws Throwable {
        for (Class<?> type = target.getClass(); ; type = type.getSuperclass()) {
            for (Method method : type.getDeclaredMethods()) {
                if (!method.getName().equals(name) || method.getParameterCount() != arguments.length) continue;
                method.setAccessible(true);
                try {
                    return method.invoke(target, arguments);
                } catch (InvocationTargetException error) {
                    throw error.getCause();
                }
            }
        }
    }

    public static void set(String owner, Object target, String name, Object value) throws Exception {
        var field = Class.forName(owner).getDeclaredField(name);
        field.setAccessible(true);
        field.set(target, field.getType() == boolean.class ? (Object) value.equals(1) : value);
    }

    public static Object callWith(Object target, String name, java.util.List<Object> arguments) throws Throwable {
        return call(target, name, arguments.toArray());
    }

    private static Answer<Object> answering(Script script) {
        return call -> {
            Object answer = script.answer(call.getMethod().getName(), call.getRawArguments());
            Class<?> type = call.getMethod().getReturnType();
            if (answer instanceof Throwable) throw (Throwable) answer;
            if (answer == null) return type.isPrimitive() ? Mockito.RETURNS_DEFAULTS.answer(call) : null;
            if (type == int.class) return ((Number) answer).intValue();
            if (type == String[].class) return ((String) answer).split(" ");
            return answer;
        };
    }
}
