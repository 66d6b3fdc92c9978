// Buffers, zlib and messages between workers all use malloc, unlike JavaScript's own objects.
const {Worker, isMainThread, parentPort, workerData} = require('worker_threads');
const crypto = require('crypto');
const zlib = require('zlib');

const gzip = require('util').promisify(zlib.gzip);

async function produce(number) {
    for (let i = 1; i <= 200; i++) {
        const rows = Array.from({length: i * 37 % 3000}, (_, k) => ({k, text: 'x'.repeat(k * number % 90)}));
        parentPort.postMessage(await gzip(JSON.stringify(rows)));
    }
}

function consume(number) {
    const hash = crypto.createHash('sha256');
    return new Promise((resolve, reject) => new Worker(__filename, {workerData: number})
        .on('message', packed => hash.update(zlib.gunzipSync(packed)))
        .on('error', reject)
        .on('exit', () => resolve(hash.digest('hex'))));
}

if (isMainThread)
    Promise.all([1, 2, 3, 4].map(consume)).then(digests => console.log(digests.join('\n')));
else
    produce(workerData);
