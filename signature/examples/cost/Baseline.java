// The yardstick for the `cost` example: bare DSTU 4145 verifications on m=257, with the key decoded and no hashing.
// For each line of input it runs one batch and prints the CPU seconds per verification.
import java.lang.management.ManagementFactory;
import java.math.BigInteger;
import java.security.SecureRandom;
import java.util.Scanner;
import org.bouncycastle.asn1.ASN1ObjectIdentifier;
import org.bouncycastle.asn1.ua.DSTU4145NamedCurves;
import org.bouncycastle.crypto.generators.DSTU4145KeyPairGenerator;
import org.bouncycastle.crypto.params.ECKeyGenerationParameters;
import org.bouncycastle.crypto.params.ParametersWithRandom;
import org.bouncycastle.crypto.signers.DSTU4145Signer;

public class Baseline {
    static final int BATCH = 200, WARM_UP_BATCHES = 20;

    public static void main(String[] args) {
        var random = new SecureRandom();
        var curve = DSTU4145NamedCurves.getByOID(new ASN1ObjectIdentifier("1.2.804.2.1.1.1.1.3.1.1.2.6"));
        var generator = new DSTU4145KeyPairGenerator();
        generator.init(new ECKeyGenerationParameters(curve, random));
        var keys = generator.generateKeyPair();

        var dstu = new DSTU4145Signer();
        dstu.init(true, new ParametersWithRandom(keys.getPrivate(), random));
        var digests = new byte[BATCH][32];
        var signatures = new BigInteger[BATCH][];
        for (int i = 0; i < BATCH; i++) {
            random.nextBytes(digests[i]);
            signatures[i] = dstu.generateSignature(digests[i]);
        }

        dstu.init(false, keys.getPublic());
        for (int i = 0; i < WARM_UP_BATCHES; i++) batch(dstu, digests, signatures);
        for (var requests = new Scanner(System.in); requests.hasNextLine(); requests.nextLine()) {
            System.out.println(batch(dstu, digests, signatures));
        }
    }

    static double batch(DSTU4145Signer dstu, byte[][] digests, BigInteger[][] signatures) {
        var clock = ManagementFactory.getThreadMXBean();
        long start = clock.getCurrentThreadCpuTime();
        for (int i = 0; i < BATCH; i++) {
            if (!dstu.verifySignature(digests[i], signatures[i][0], signatures[i][1])) throw new AssertionError();
        }
        return (clock.getCurrentThreadCpuTime() - start) / 1e9 / BATCH;
    }
}
