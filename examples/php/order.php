<?php

// Signs a device request, submits it to a running sandbox, and polls its job. Needs the curl and openssl extensions.
// Usage: php order.php [URL] [KEY]

declare(strict_types=1);

const DOCTOR = '00000000-0000-4000-8000-000000000011';

/** @return array<array-key, mixed> The answer's `data`. */
function call(string $url, ?string $body = null): array
{
    $request = curl_init($url);
    assert($request !== false, description: 'curl has started');
    curl_setopt($request, CURLOPT_RETURNTRANSFER, value: true);
    curl_setopt($request, CURLOPT_HTTPHEADER, ['Authorization: Bearer sandbox-doctor', 'Content-Type: application/json']);
    if ($body !== null) {
        curl_setopt($request, CURLOPT_POSTFIELDS, $body);
    }
    $answer = (string) curl_exec($request);
    // A processed job is a 303 without Location, so only 400 and above are errors.
    if (curl_errno($request) !== 0 || (int) curl_getinfo($request, CURLINFO_RESPONSE_CODE) >= 400) {
        throw new RuntimeException("{$url}: " . curl_error($request) . $answer);
    }
    /** @var array{data: array<array-key, mixed>} $envelope */
    $envelope = json_decode($answer, associative: true, flags: JSON_THROW_ON_ERROR);
    return $envelope['data'];
}

/** @return string Base64 of a CMS signature with the content inside. */
function sign(string $content, string $pem): string
{
    $input = (string) tempnam(sys_get_temp_dir(), prefix: 'content');
    $output = (string) tempnam(sys_get_temp_dir(), prefix: 'signed');
    file_put_contents($input, $content);
    $isSigned = openssl_cms_sign($input, $output, $pem, $pem, [], OPENSSL_CMS_BINARY, OPENSSL_ENCODING_DER);
    $signature = (string) file_get_contents($output);
    unlink($input);
    unlink($output);
    return $isSigned ? base64_encode($signature) : throw new RuntimeException('cannot sign with this key');
}

/** @return array<string, mixed> */
function reference(string $kind, string $id): array
{
    return ['identifier' => ['type' => ['coding' => [['system' => 'eHealth/resources', 'code' => $kind]]], 'value' => $id]];
}

$api = ($argv[1] ?? 'http://127.0.0.1:4000') . '/api';
$pem = (string) file_get_contents($argv[2] ?? '.medevents/keys/doctor.pem');

/** @var array{id: string, records: array{encounter: string}} $patient */
$patient = call("{$api}/sandbox/patients", body: '{}');
$order = [
    'id' => vsprintf('%s%s-%s-4%.3s-8%.3s-%s%s%s', str_split(bin2hex(random_bytes(16)), length: 4)),
    'status' => 'active',
    'intent' => 'order',
    'code' => ['coding' => [['system' => 'device_definition_classification_type', 'code' => '30221']]],
    'quantity' => ['value' => 50, 'system' => 'device_unit', 'code' => 'piece'],
    'encounter' => reference('encounter', $patient['records']['encounter']),
    'requester' => reference('employee', DOCTOR),
    'authored_on' => date(DATE_ATOM),
    'occurrence_period' => ['start' => date(DATE_ATOM), 'end' => date(DATE_ATOM, time() + (30 * 86_400))],
    'note' => 'Вимірювати натще',
];
$body = json_encode(['signed_data' => sign(json_encode($order, JSON_THROW_ON_ERROR), $pem)], JSON_THROW_ON_ERROR);

/** @var array{status: string, links: non-empty-list<array{href: string}>} $job */
$job = call("{$api}/patients/{$patient['id']}/device_requests", $body);
$jobUrl = $api . $job['links'][0]['href'];
while ($job['status'] === 'pending') {
    usleep(200_000);
    $job = call($jobUrl);
}
echo json_encode($job, JSON_THROW_ON_ERROR | JSON_UNESCAPED_SLASHES | JSON_UNESCAPED_UNICODE), "\n";
exit($job['status'] === 'processed' ? 0 : 1);
